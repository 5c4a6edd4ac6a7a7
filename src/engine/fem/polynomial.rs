//! Polynomials on a reference cell.

use crate::mesh::Point;

/// A sum of terms: a coefficient and the power of each coordinate.
#[derive(Clone, Debug)]
pub struct Polynomial(Vec<(f64, [i32; 3])>);

impl Polynomial {
    /// `constant + slopes . x`
    pub fn affine(constant: f64, slopes: Point) -> Self {
        let linear = (0..3).map(|k| (slopes[k], [0, 1, 2].map(|axis| i32::from(axis == k))));
        Self(linear.chain([(constant, [0; 3])]).filter(|term| term.0 != 0.0).collect())
    }

    pub fn times(&self, other: &Self) -> Self {
        let product = |&(a, p): &(f64, [i32; 3])| {
            other.0.iter().map(move |&(b, q)| (a * b, [0, 1, 2].map(|k| p[k] + q[k])))
        };
        Self(self.0.iter().flat_map(product).collect())
    }

    pub fn derivative(&self, axis: usize) -> Self {
        let lower = |&(a, mut powers): &(f64, [i32; 3])| {
            powers[axis] -= 1;
            (a * f64::from(powers[axis] + 1), powers)
        };
        Self(self.0.iter().filter(|term| term.1[axis] > 0).map(lower).collect())
    }

    pub fn at(&self, x: Point) -> f64 {
        self.0
            .iter()
            .map(|(a, powers)| a * (0..3).map(|k| x[k].powi(powers[k])).product::<f64>())
            .sum()
    }
}
