//! The directional do-nothing term, -(min(u.n, 0) u, v) / 2 on an open boundary.
//!
//! It cancels the kinetic energy that entering fluid would bring in, and is zero where the fluid
//! leaves. It is Braack and Mucha's.

use super::face::Face;
use crate::flow::level::State;
use crate::mesh::dot;

pub(crate) fn residual(face: &Face, dim: usize, state: &State, mut add: impl FnMut(usize, f64)) {
    for (sample, at) in face.samples().filter(|_| state.parameters.inertia) {
        let u = face.velocity(state, sample);
        let entering = dot(u, at.normal).min(0.0);
        for (a, u) in u[..dim].iter().enumerate() {
            face.spread(sample, at.area, a, -0.5 * entering * u, &mut add);
        }
    }
}

/// Visits its derivative: test node and component, trial node and component, value. Unless
/// `is_newton`, u.n is held fixed.
pub(crate) fn jacobian(
    face: &Face,
    dim: usize,
    state: &State,
    is_newton: bool,
    mut visit: impl FnMut((usize, usize), (usize, usize), f64),
) {
    for (sample, at) in face.samples().filter(|_| state.parameters.inertia) {
        let u = face.velocity(state, sample);
        let outward = dot(u, at.normal);
        for &(i, j, _) in face.side.moments.iter().filter(|_| outward < 0.0) {
            let weight = -0.5
                * at.area
                * sample.weight
                * sample.velocity[i].value
                * sample.velocity[j].value;
            for (a, b) in (0..dim * dim).map(|at| (at / dim, at % dim)) {
                let frozen = if a == b { outward } else { 0.0 };
                let varied = if is_newton { u[a] * at.normal[b] } else { 0.0 };
                visit((i, a), (j, b), weight * (frozen + varied));
            }
        }
    }
}
