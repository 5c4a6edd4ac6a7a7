//! The terms of the momentum equation on the boundary.
//!
//! Where div u = 0, the traction and the outflow flux differ by the *twist* nu t(u):
//!
//! ```text
//! 2 nu eps(u) n - p n = (nu du/dn - p n) + nu t(u),    t(u) = (grad u)^T n - (div u) n.
//! ```
//!
//! The left side is natural in the stress form and the bracket in the Laplacian form. A condition
//! that is not natural adds or subtracts (nu t(u), v). Written with its divergence, t has only
//! tangential derivatives, so the term is bounded in H^1 and vanishes on a no-slip wall.

use super::level::{Level, State};
use crate::error::Result;
use crate::fem::facets::{FacetPoint, ReferenceFacet};
use crate::fem::{Batch, ShapeValues};
use crate::flow::case::condition::Law;
use crate::linalg::simd::{LANES, Lanes};
use crate::mesh::{AffineMap, Facet, Point};
use crate::options::parse::expression::Variables;

/// Visits the quadrature points of a cell's facet, on the boundary or not, with the weight
/// times the outward velocity and with the pressure basis.
pub(super) fn crossings(
    level: &Level,
    state: &State,
    cell: usize,
    side: usize,
    mut visit: impl FnMut(f64, &[f64]),
) {
    let (normal, area) = level.velocity.mesh.affine_map(cell).facet(side);
    for sample in &level.surface.sides[side].samples {
        let outward = crate::mesh::dot(level.velocity_at(state, cell, &sample.velocity), normal);
        visit(area * sample.weight * outward, &sample.pressure);
    }
}

/// A boundary facet of a level, ready to be integrated over. Each integral is against the basis
/// function of an owned node, and is handed over with the index of the unknown.
pub(crate) struct Face<'a> {
    level: &'a Level,
    facet: &'a Facet,
    side: &'a ReferenceFacet,
    /// The straight facet with the same corners.
    flat: Tangent,
    pub area: f64,
}

/// A facet near one point, as if it were flat.
#[derive(Clone, Copy)]
struct Tangent {
    cell: AffineMap,
    normal: Point,
    area: f64,
}

impl Tangent {
    fn new(cell: AffineMap, facet: &Facet) -> Self {
        let (normal, area) = cell.facet(facet.side as usize);
        Self { cell, normal, area }
    }
}

impl<'a> Face<'a> {
    pub fn new(level: &'a Level, facet: &'a Facet) -> Self {
        let flat = Tangent::new(level.velocity.mesh.affine_map(facet.cell as usize), facet);
        Self {
            level,
            facet,
            side: &level.surface.sides[facet.side as usize],
            flat,
            area: flat.area,
        }
    }

    fn is_curved(&self) -> bool {
        self.level.velocity.mesh.bends(self.facet.cell as usize).is_some()
    }

    /// Each quadrature point, with the facet as it is there.
    fn samples(&self) -> impl Iterator<Item = (&FacetPoint, Tangent)> {
        self.side.samples.iter().map(|sample| {
            if !self.is_curved() {
                return (sample, self.flat);
            }
            let map = self.level.velocity.mesh.tangent_map(self.facet.cell as usize, sample.point);
            (sample, Tangent::new(map, self.facet))
        })
    }

    /// The owned unknown at the cell's node `i` with component `a`.
    fn unknown(&self, i: usize, a: usize) -> Option<usize> {
        let node = self.level.velocity.nodes(self.facet.cell as usize)[i] as usize;
        (node < self.level.velocity.owned()).then(|| node * self.level.dim() + a)
    }

    /// The owned unknowns of component `a`.
    pub fn unknowns(&self, a: usize) -> impl Iterator<Item = usize> {
        self.side.nodes.iter().filter_map(move |&i| self.unknown(i, a))
    }

    /// Visits the matrix of (t(u), v): test node and component, trial node and component, value.
    fn twist_matrix(&self, mut visit: impl FnMut((usize, usize), (usize, usize), f64)) {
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
        let nodes = self.level.velocity.nodes(self.facet.cell as usize);
        let dim = self.level.dim();
        for (sample, at) in self.samples() {
            let mut twist = [0.0; 3];
            for &j in &self.side.nodes {
                let (g, n) = (at.cell.gradient(sample.velocity[j].gradient), at.normal);
                for (b, u) in state.u[nodes[j] as usize * dim..][..dim].iter().enumerate() {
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
            let point = self.level.velocity.mesh.map(self.facet.cell as usize, sample.point);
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
                along * state.u[node as usize * level.dim() + a]
            };
            let du_dn: f64 =
                sample.velocity.iter().zip(level.velocity.nodes(cell)).map(slope).sum();
            let terms = sample.pressure.iter().zip(level.pressure.nodes(cell));
            let p: f64 = terms.map(|(value, &node)| value * state.p[node as usize]).sum();
            self.spread(
                sample,
                at.area,
                a,
                state.parameters.nu * du_dn - p * at.normal[a],
                &mut add,
            );
        }
    }

    fn spread(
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

/// The multiple of the twist that a facet adds to the weak form, unless it is zero.
fn twist_sign(level: &Level, facet: &Facet) -> Option<f64> {
    let condition = level.boundaries.on(facet, &level.case);
    let is_traction = condition.law != Law::Outflow;
    let is_open = !(0..level.dim()).all(|a| condition.fixes(a));
    (is_open && is_traction != level.case.stress_form).then_some(if is_traction {
        1.0
    } else {
        -1.0
    })
}

/// The right-hand side that tractions and outflow data make, as terms of owned unknowns.
/// Collective.
pub(crate) fn load(level: &Level, at: Variables) -> Result<Vec<(usize, f64)>> {
    let mesh = &level.velocity.mesh;
    let mut terms = Vec::new();
    let result = mesh.boundary.iter().try_for_each(|facet| {
        let condition = level.boundaries.on(facet, &level.case);
        (0..level.dim()).filter(|&a| !condition.fixes(a) && !condition.is_zero(a)).try_for_each(
            |a| Face::new(level, facet).data(a, at, |unknown, value| terms.push((unknown, value))),
        )
    });
    mesh.comm().sync_error(result).map(|()| terms)
}

/// Adds the twist to the momentum residual `f`.
pub(crate) fn residual(level: &Level, state: &State, f: &mut [f64]) {
    for facet in &level.velocity.mesh.boundary {
        if let Some(sign) = twist_sign(level, facet) {
            Face::new(level, facet).twist(state, |unknown, value| f[unknown] += sign * value);
        }
    }
}

/// Adds the twist to the velocity blocks of a batch of cells.
pub(crate) fn jacobian(level: &Level, nu: f64, batch: &Batch, out: &mut [Lanes]) {
    let dim = level.dim();
    let n = level.velocity.element.len();
    for &index in &level.surface.facets[batch.index] {
        let facet = &level.velocity.mesh.boundary[index];
        if let Some(sign) = twist_sign(level, facet) {
            let lane = facet.cell as usize % LANES;
            Face::new(level, facet).twist_matrix(|(i, a), (j, b), value| {
                out[((i * n + j) * dim + a) * dim + b].0[lane] += sign * nu * value;
            });
        }
    }
}

/// Whether fluid can leave through a facet freely.
pub(crate) fn is_open(level: &Level, facet: &Facet) -> bool {
    let normal = level.pressure.mesh.affine_map(facet.cell as usize).facet(facet.side as usize).0;
    level.boundaries.on(facet, &level.case).leaks(normal)
}
