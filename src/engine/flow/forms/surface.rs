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

use super::face::Face;
use super::{backflow, slip};
use crate::error::Result;
use crate::fem::Batch;
use crate::flow::case::condition::Law;
use crate::flow::level::{Level, State};
use crate::linalg::simd::{LANES, Lanes};
use crate::mesh::Facet;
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
    let (normal, area) = level.mesh().affine_map(cell).facet(side);
    for sample in &level.surface.sides[side].samples {
        let outward = crate::mesh::dot(level.velocity_at(state, cell, &sample.velocity), normal);
        visit(area * sample.weight * outward, &sample.pressure);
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
    let mesh = level.mesh();
    let mut terms = Vec::new();
    let mut add = |unknown, value| {
        level.velocity().at_original(unknown, value, |unknown, value| terms.push((unknown, value)));
    };
    let result = mesh.boundary.iter().try_for_each(|facet| {
        let condition = level.boundaries.on(facet, &level.case);
        (0..level.dim())
            .filter(|&a| !condition.fixes(a) && !condition.is_zero(a))
            .try_for_each(|a| Face::new(level, facet).data(a, at, &mut add))
    });
    mesh.comm().sync_error(result).map(|()| terms)
}

/// Adds the terms on the boundary to the momentum residual `f`. `pressure` stands for p, as it does
/// in the cells.
pub(crate) fn residual(level: &Level, state: &State, pressure: &[f64], f: &mut [f64]) {
    let mut add = |unknown, value| {
        level.velocity().at_original(unknown, value, |unknown, value| f[unknown] += value);
    };
    for facet in &level.mesh().boundary {
        let condition = level.boundaries.on(facet, &level.case);
        let face = || Face::new(level, facet);
        if let Some(sign) = twist_sign(level, facet) {
            face().twist(state, |unknown, value| add(unknown, sign * value));
        }
        if condition.law == Law::Slip {
            slip::residual(&face(), level.dim(), pressure, &mut add);
        } else if condition.has_backflow {
            backflow::residual(&face(), level.dim(), state, &mut add);
        }
    }
}

/// Adds the twist and the backflow term to the velocity blocks of a batch of cells. Unless
/// `is_newton`, the advecting velocity is held fixed.
pub(crate) fn jacobian(
    level: &Level,
    state: &State,
    is_newton: bool,
    batch: &Batch,
    out: &mut [Lanes],
) {
    let dim = level.dim();
    let n = level.velocity().element.len();
    for &index in &level.surface.facets[batch.index] {
        let facet = &level.mesh().boundary[index];
        let mut add = |(i, a): (usize, usize), (j, b): (usize, usize), value: f64| {
            out[((i * n + j) * dim + a) * dim + b].0[facet.cell as usize % LANES] += value;
        };
        if let Some(sign) = twist_sign(level, facet) {
            let weight = sign * state.parameters.nu;
            Face::new(level, facet)
                .twist_matrix(|test, trial, value| add(test, trial, weight * value));
        }
        if level.boundaries.on(facet, &level.case).has_backflow {
            backflow::jacobian(&Face::new(level, facet), dim, state, is_newton, add);
        }
    }
}

/// Whether fluid can leave through a facet freely.
pub(crate) fn is_open(level: &Level, facet: &Facet) -> bool {
    let normal = level.pressure().mesh.affine_map(facet.cell as usize).facet(facet.side as usize).0;
    level.boundaries.on(facet, &level.case).leaks(normal)
}

/// What leaves and what enters through the facets with each mark. Collective.
pub(crate) fn flux_by_mark(
    level: &Level,
    state: &State,
    is_wanted: impl Fn(usize) -> bool,
) -> Vec<[f64; 2]> {
    let mesh = level.mesh();
    let mut sums = vec![[0.0; 2]; level.boundaries.of_mark.len()];
    let owned = mesh.marked_facets().filter(|facet| (facet.cell as usize) < mesh.owned());
    for facet in owned.filter(|facet| is_wanted(facet.mark as usize)) {
        let face = Face::new(level, facet);
        for (sample, at) in face.samples() {
            let outward = crate::mesh::dot(face.velocity(state, sample), at.normal);
            sums[facet.mark as usize][usize::from(outward < 0.0)] +=
                at.area * sample.weight * outward.abs();
        }
    }
    mesh.comm().sum(sums.as_flattened_mut());
    sums
}
