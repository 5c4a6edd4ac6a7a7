//! The terms of the equations on the boundary.

use super::face::Face;
use super::{backflow, heat, slip, twist};
use crate::error::Result;
use crate::fem::Batch;
use crate::flow::case::condition::Law;
use crate::flow::law::point::{TEMPERATURE, VELOCITY};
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
        let sweep = level.mesh().sweep(level.mesh().map(cell, sample.point));
        visit(area * sweep * sample.weight * outward, &sample.pressure);
    }
}

/// The right-hand side that tractions, outflow data and heat fluxes make, as terms of owned unknowns.
/// Collective.
pub(crate) fn load(level: &Level, at: Variables) -> Result<Vec<(usize, f64)>> {
    let mesh = level.mesh();
    let mut terms = Vec::new();
    let result = mesh.boundary.iter().try_for_each(|facet| {
        let (condition, face) = (level.boundaries.on(facet, &level.case), Face::new(level, facet));
        for a in (0..level.dim()).filter(|&a| !condition.fixes(a) && !condition.is_zero(a)) {
            face.data(a, at, |unknown, value| {
                level
                    .velocity()
                    .at_original(unknown, value, |unknown, value| terms.push((unknown, value)));
            })?;
        }
        heat::given_flux(&face, level, at, |node, value| {
            terms.push((level.fields[TEMPERATURE].rows.start + node, value))
        })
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
        if let Some(sign) = twist::sign(level, facet) {
            twist::residual(&face(), state, |unknown, value| add(unknown, sign * value));
        }
        if condition.law == Law::Slip {
            slip::residual(&face(), level.dim(), pressure, &mut add);
        } else if condition.has_backflow {
            backflow::residual(&face(), level.dim(), state, &mut add);
        }
    }
}

/// Adds the derivative of the twist and the backflow term with respect to the field `trial` to the blocks of
/// a batch of cells. Unless `is_newton`, the advecting velocity and the viscosity are held fixed.
pub(crate) fn jacobian(
    level: &Level,
    state: &State,
    (trial, is_newton): (usize, bool),
    batch: &Batch,
    out: &mut [Lanes],
) {
    let (dim, width) = (level.dim(), level.fields[trial].components);
    let n = level.velocity().element.len();
    for &index in &level.surface.facets[batch.index] {
        let facet = &level.mesh().boundary[index];
        let mut add = |(i, a): (usize, usize), (j, b): (usize, usize), value: f64| {
            out[((i * n + j) * dim + a) * width + b].0[facet.cell as usize % LANES] += value;
        };
        if let Some(sign) = twist::sign(level, facet) {
            let face = Face::new(level, facet);
            twist::jacobian(&face, state, (trial, is_newton), |row, column, value| {
                add(row, column, sign * value)
            });
        }
        if trial == VELOCITY && level.boundaries.on(facet, &level.case).has_backflow {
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
