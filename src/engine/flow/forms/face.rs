//! Integrals over one facet of a level. `surface` defines the twist.

use crate::error::Result;
use crate::fem::ShapeValues;
use crate::fem::facets::{FacetPoint, ReferenceFacet};
use crate::fem::frames::padded;
use crate::flow::level::{Level, State};
use crate::mesh::{AffineMap, Facet, Point, add_scaled, dot};
use crate::options::parse::expression::Variables;

/// A boundary facet of a level, ready to be integrated over. Each integral is against the basis
/// function of an owned node or of its image, and is handed over with the index of the local unknown.
pub(crate) struct Face<'a> {
    level: &'a Level,
    facet: &'a Facet,
    pub side: &'a ReferenceFacet,
    /// The straight facet with the same corners.
    pub flat: Tangent,
}

/// A facet near one point, as if it were flat.
#[derive(Clone, Copy)]
pub(crate) struct Tangent {
    pub cell: AffineMap,
    pub normal: Point,
    pub area: f64,
}

impl Tangent {
    fn new(cell: AffineMap, facet: &Facet) -> Self {
        let (normal, area) = cell.facet(facet.side as usize);
        Self { cell, normal, area }
    }
}

impl<'a> Face<'a> {
    pub fn new(level: &'a Level, facet: &'a Facet) -> Self {
        let flat = Tangent::new(level.mesh().affine_map(facet.cell as usize), facet);
        Self { level, facet, side: &level.surface.sides[facet.side as usize], flat }
    }

    fn is_curved(&self) -> bool {
        self.level.mesh().bends(self.facet.cell as usize).is_some()
    }

    /// Each quadrature point, with the facet as it is there.
    pub fn samples(&self) -> impl Iterator<Item = (&FacetPoint, Tangent)> {
        self.side.samples.iter().map(|sample| {
            if !self.is_curved() {
                return (sample, self.flat);
            }
            let map = self.level.mesh().tangent_map(self.facet.cell as usize, sample.point);
            (sample, Tangent::new(map, self.facet))
        })
    }

    /// The local velocity nodes of its cell.
    pub fn nodes(&self) -> &'a [u32] {
        self.level.velocity().nodes(self.facet.cell as usize)
    }

    /// Visits each local node on it, with terms that add up to the integral of its function times n.
    pub fn moments(&self, mut visit: impl FnMut(u32, Point)) {
        for (sample, at) in self.samples() {
            for &i in &self.side.nodes {
                let weight = at.area * sample.weight * sample.velocity[i].value;
                visit(self.nodes()[i], at.normal.map(|n| weight * n));
            }
        }
    }

    /// The velocity at a quadrature point.
    pub fn velocity(&self, state: &State, sample: &FacetPoint) -> Point {
        self.level.velocity_at(state, self.facet.cell as usize, &sample.velocity)
    }

    /// The traction 2 nu eps(u) n at a quadrature point, without the pressure.
    pub fn viscous_traction(&self, state: &State, sample: &FacetPoint, at: &Tangent) -> Point {
        let dim = self.level.dim();
        let mut traction = [0.0; 3];
        for (shape, &node) in sample.velocity.iter().zip(self.nodes()) {
            let (g, u) = (
                at.cell.gradient(shape.gradient),
                padded(&state.u()[node as usize * dim..][..dim]),
            );
            traction = add_scaled(add_scaled(traction, dot(g, at.normal), u), dot(u, at.normal), g);
        }
        traction.map(|x| state.parameters.nu * x)
    }

    /// The value at a quadrature point of a `pressure`, which has its ghost values.
    pub fn pressure(&self, pressure: &[f64], sample: &FacetPoint) -> f64 {
        let terms =
            sample.pressure.iter().zip(self.level.pressure().nodes(self.facet.cell as usize));
        terms.map(|(value, &node)| value * pressure[node as usize]).sum()
    }

    /// The unknown at the cell's node `i` with component `a`, if this rank owns the node's original.
    fn unknown(&self, i: usize, a: usize) -> Option<usize> {
        let node = self.level.velocity().nodes(self.facet.cell as usize)[i];
        self.level.velocity().owns(node).then(|| node as usize * self.level.dim() + a)
    }

    /// All those of component `a`.
    pub fn unknowns(&self, a: usize) -> impl Iterator<Item = usize> {
        self.side.nodes.iter().filter_map(move |&i| self.unknown(i, a))
    }

    /// Visits the matrix of (t(u), v): test node and component, trial node and component, value.
    pub fn twist_matrix(&self, mut visit: impl FnMut((usize, usize), (usize, usize), f64)) {
        let dim = self.level.dim();
        let mut add = |i: usize, j: usize, moment: Point, at: &Tangent| {
            let (g, n) = (at.cell.gradient(moment), at.normal);
            for (a, b) in (0..dim * dim).map(|at| (at / dim, at % dim)) {
                visit((i, a), (j, b), at.area * (g[a] * n[b] - n[a] * g[b]));
            }
        };
        if !self.is_curved() {
            for &(i, j, moment) in &self.side.moments {
                add(i, j, moment, &self.flat);
            }
            return;
        }
        for (sample, at) in self.samples() {
            for &(i, j, _) in &self.side.moments {
                let weight = sample.weight * sample.velocity[i].value;
                add(i, j, sample.velocity[j].gradient.map(|slope| weight * slope), &at);
            }
        }
    }

    /// (nu t(u), v)
    pub fn twist(&self, state: &State, mut add: impl FnMut(usize, f64)) {
        let nodes = self.level.velocity().nodes(self.facet.cell as usize);
        let dim = self.level.dim();
        for (sample, at) in self.samples() {
            let mut twist = [0.0; 3];
            for &j in &self.side.nodes {
                let (g, n) = (at.cell.gradient(sample.velocity[j].gradient), at.normal);
                for (b, u) in state.u()[nodes[j] as usize * dim..][..dim].iter().enumerate() {
                    for a in 0..dim {
                        twist[a] += (g[a] * n[b] - n[a] * g[b]) * u;
                    }
                }
            }
            for a in 0..dim {
                self.spread(sample, at.area, a, state.parameters.nu * twist[a], &mut add);
            }
        }
    }

    /// Component `a` of the data of the facet's condition, against v.
    pub fn data(&self, a: usize, at: Variables, mut add: impl FnMut(usize, f64)) -> Result<()> {
        let condition = self.level.boundaries.on(self.facet, &self.level.case);
        for (sample, tangent) in self.samples() {
            let point = self.level.mesh().map(self.facet.cell as usize, sample.point);
            self.spread(
                sample,
                tangent.area,
                a,
                condition.value(a, &Variables { point, ..at })?,
                &mut add,
            );
        }
        Ok(())
    }

    /// Component `a` of (nu du/dn - p n, v).
    pub fn flux(&self, a: usize, state: &State, mut add: impl FnMut(usize, f64)) {
        let level = self.level;
        let cell = self.facet.cell as usize;
        for (sample, at) in self.samples() {
            let slope = |(shape, &node): (&ShapeValues, &u32)| {
                let g = at.cell.gradient(shape.gradient);
                let along: f64 = (0..3).map(|k| g[k] * at.normal[k]).sum();
                along * state.u()[node as usize * level.dim() + a]
            };
            let du_dn: f64 =
                sample.velocity.iter().zip(level.velocity().nodes(cell)).map(slope).sum();
            let p = self.pressure(state.p(), sample);
            self.spread(
                sample,
                at.area,
                a,
                state.parameters.nu * du_dn - p * at.normal[a],
                &mut add,
            );
        }
    }

    /// Component `a` of the normal part of the traction, against v.
    pub fn normal_stress(&self, a: usize, state: &State, mut add: impl FnMut(usize, f64)) {
        for (sample, at) in self.samples() {
            let viscous = dot(self.viscous_traction(state, sample, &at), at.normal);
            let stress = viscous - self.pressure(state.p(), sample);
            self.spread(sample, at.area, a, stress * at.normal[a], &mut add);
        }
    }

    /// Hands over a `value` at a quadrature point, against each test function of component `a`.
    pub fn spread(
        &self,
        sample: &FacetPoint,
        area: f64,
        a: usize,
        value: f64,
        add: &mut impl FnMut(usize, f64),
    ) {
        for &i in &self.side.nodes {
            if let Some(unknown) = self.unknown(i, a) {
                add(unknown, area * sample.weight * sample.velocity[i].value * value);
            }
        }
    }
}
