//! The term by which the two natural conditions of the momentum equation differ.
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

use super::face::{Face, Tangent};
use crate::fem::ShapeValues;
use crate::fem::facets::FacetPoint;
use crate::flow::law::point::{RADIAL, TEMPERATURE};
use crate::flow::law::table::Role;
use crate::flow::level::{Level, State};
use crate::mesh::{Facet, Point, add_scaled, dot};
use crate::options::parse::expression::Variable;

/// The multiple of the twist that a facet adds to the weak form, unless it is zero.
pub(super) fn sign(level: &Level, facet: &Facet) -> Option<f64> {
    let condition = level.boundaries.on(facet, &level.case);
    let is_traction = !condition.law.is_outflow();
    let is_open = !(0..level.dim()).all(|a| condition.fixes(a));
    (is_open && is_traction != level.case.stress_form).then_some(if is_traction {
        1.0
    } else {
        -1.0
    })
}

/// The t of a basis function times the unit vector along axis `b`.
fn of_function(shape: &ShapeValues, b: usize, at: &Tangent) -> Point {
    let g = at.cell.gradient(shape.gradient);
    let divergence = g[b] + if b == RADIAL { at.inverse_radius * shape.value } else { 0.0 };
    [0, 1, 2].map(|a| g[a] * at.normal[b] - at.normal[a] * divergence)
}

/// t(u) at a quadrature point.
fn of_flow(face: &Face, state: &State, sample: &FacetPoint, at: &Tangent) -> Point {
    let (dim, mut sum) = (face.level.dim(), [0.0; 3]);
    for &j in &face.side.nodes {
        for (b, &u) in state.u()[face.nodes()[j] as usize * dim..][..dim].iter().enumerate() {
            sum = add_scaled(sum, u, of_function(&sample.velocity[j], b, at));
        }
    }
    sum
}

/// (nu t(u), v)
pub(crate) fn residual(face: &Face, state: &State, mut add: impl FnMut(usize, f64)) {
    for (sample, at) in face.samples() {
        let (nu, twist) = (face.viscosity(state, sample, &at), of_flow(face, state, sample, &at));
        for (a, twist) in twist[..face.level.dim()].iter().enumerate() {
            face.spread(sample, at.area, a, nu * twist, &mut add);
        }
    }
}

/// Visits its derivative with respect to the field `trial`: test node and component, trial node and
/// component, value. Unless `is_newton`, the viscosity is held fixed.
pub(super) fn jacobian(
    face: &Face,
    state: &State,
    (trial, is_newton): (usize, bool),
    mut visit: impl FnMut((usize, usize), (usize, usize), f64),
) {
    let dim = face.level.dim();
    let variable = if trial == TEMPERATURE { Variable::Temperature } else { Variable::ShearRate };
    let follows = is_newton && face.level.case.coefficients.viscosity().uses(variable);
    for (sample, at) in face.samples() {
        let mut spread = |column, change: Point| {
            for &i in &face.side.nodes {
                for (a, change) in change[..dim].iter().enumerate() {
                    visit(
                        (i, a),
                        column,
                        at.area * sample.weight * sample.velocity[i].value * change,
                    );
                }
            }
        };
        let nu = face.viscosity(state, sample, &at);
        for &j in face.side.nodes.iter().filter(|_| trial != TEMPERATURE) {
            (0..dim).for_each(|b| {
                spread((j, b), of_function(&sample.velocity[j], b, &at).map(|t| nu * t))
            });
        }
        if !follows {
            continue;
        }
        let slope = face.coefficient(Role::Viscosity, Some(variable), state, sample, &at);
        let change = of_flow(face, state, sample, &at).map(|t| slope * t);
        let strain = face.strain(state, sample, &at);
        for (j, shape) in sample.velocity.iter().enumerate() {
            if trial == TEMPERATURE {
                spread((j, 0), change.map(|it| it * shape.value));
                continue;
            }
            for b in (0..dim).filter(|_| strain.rate > 0.0) {
                let hoop =
                    if b == RADIAL { strain.hoop * at.inverse_radius * shape.value } else { 0.0 };
                let of_rate =
                    (dot(strain.rows[b], at.cell.gradient(shape.gradient)) + hoop) / strain.rate;
                spread((j, b), change.map(|it| it * of_rate));
            }
        }
    }
}
