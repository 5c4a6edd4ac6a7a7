//! The bases of a velocity and a pressure space at the points of a quadrature rule.

use super::element::ShapeValues;
use super::quadrature::Quadrature;
use super::space::Space;

/// Both bases at the points of a quadrature rule.
pub(crate) struct Tabulation {
    pub rule: Quadrature,
    velocity: Vec<ShapeValues>,
    pressure: Vec<ShapeValues>,
    /// The integral of each velocity gradient against each pressure function in turn.
    pub moments: Vec<ShapeValues>,
}

impl Tabulation {
    pub fn new(velocity: &Space, pressure: &Space, degree: usize) -> Self {
        let rule = velocity.element.rule(degree);
        let (n, m) = (velocity.element.len(), pressure.element.len());
        let [velocity, pressure] =
            [velocity, pressure].map(|space| space.element.tabulate(&rule.points));
        let moment = |at: usize| {
            let term = |q: usize, a: usize| {
                rule.weights[q]
                    * pressure[q * m + at / n].value
                    * velocity[q * n + at % n].gradient[a]
            };
            ShapeValues {
                gradient: [0, 1, 2].map(|a| (0..rule.len()).map(|q| term(q, a)).sum()),
                ..ShapeValues::default()
            }
        };
        Self { moments: (0..m * n).map(moment).collect(), rule, velocity, pressure }
    }

    /// The velocity basis and the pressure basis at point `q`.
    #[inline(always)]
    pub fn at(&self, q: usize) -> (&[ShapeValues], &[ShapeValues]) {
        let n = self.velocity.len() / self.rule.len();
        let m = self.pressure.len() / self.rule.len();
        (&self.velocity[q * n..][..n], &self.pressure[q * m..][..m])
    }
}
