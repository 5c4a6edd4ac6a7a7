//! The momentum equation in a batch of cells, and its exact Jacobian.
//!
//! With the strong residual L = u.grad u - div(2 nu eps(u)) + grad p - f, the weak form is
//!
//! ```text
//! (2 nu eps(u), grad v) + (u.grad u - f, v) - (p, div v) + (delta L, u.grad v),
//! delta = supg (4 |u|^2 / h^2 + 144 nu^2 / h^4)^(-1/2).
//! ```
//!
//! For some pairs the pressure in L is not p, but the one that `projection` fits.
//!
//! Indices: i is a test node and j a trial node; a is the test component and b the trial one.

use super::cells::{Cells, dot};
use super::level::{Level, State};
use super::projection::Projection;
use crate::fem::{Batch, MOST_NODES};
use crate::linalg::simd::{Lanes, Pack, vectorised};

/// The residual at each velocity node. `pressure` stands for p in (p, div v), so that it can
/// carry the grad-div term.
pub(crate) fn residual<const D: usize>(
    level: &Level,
    state: &State,
    pressure: &[f64],
    batch: &Batch,
    out: &mut [Lanes],
) {
    for piece in &level.tabulation.pieces {
        vectorised!({
            let mut cells = Cells::<D>::new(level, state, batch, piece);
            if let Some(projection) = Projection::<D>::new(level, state, batch, piece, None) {
                projection.fit_pressure(&mut cells.p_nodes);
            }
            let out = out.as_chunks_mut::<D>().0;
            let mut p_nodes = [[Lanes::ZERO]; MOST_NODES];
            level.pressure.gather(pressure, batch, &piece.pressure_nodes, &mut p_nodes);
            for q in piece.points.clone() {
                let at = cells.sample(q);
                let mut p = Lanes::ZERO;
                for (shape, [node]) in at.pressure_basis.iter().zip(&p_nodes) {
                    p = p.add_mul(Lanes::splat(shape.value), *node);
                }
                let mut stress = [[Lanes::ZERO; D]; D];
                for a in 0..D {
                    for b in 0..D {
                        stress[a][b] =
                            (cells.nu * at.grad[a][b]).add_mul(cells.nu_stress, at.grad[b][a]);
                    }
                    stress[a][a] -= p;
                }
                for (i, &node) in piece.velocity_nodes.iter().enumerate() {
                    let out = &mut out[node];
                    let value = Lanes::splat(at.basis[i].value);
                    let upwind = at.delta * cells.along[i];
                    for a in 0..D {
                        let integrand =
                            dot(&stress[a], &cells.gradients[i]).add_mul(value, at.source[a]);
                        out[a] = out[a].add_mul(at.weight, integrand.add_mul(upwind, at.strong[a]));
                    }
                }
            }
        });
    }
}

/// The derivative of the residual with respect to the velocity, without the grad-div term. Unless
/// `exact`, the advecting velocity is held fixed, as in Picard's iteration.
pub(crate) fn jacobian<const D: usize>(
    level: &Level,
    state: &State,
    exact: bool,
    batch: &Batch,
    out: &mut [Lanes],
) {
    for piece in &level.tabulation.pieces {
        vectorised!({
            let mut cells = Cells::<D>::new(level, state, batch, piece);
            let n = level.velocity.element.len();
            let blocks = out.as_chunks_mut::<D>().0.as_chunks_mut::<D>().0;
            if let Some(projection) = Projection::<D>::new(level, state, batch, piece, Some(exact))
            {
                projection.fit_pressure(&mut cells.p_nodes);
                projection.add_derivative(n, blocks);
            }
            for q in piece.points.clone() {
                let at = cells.sample(q);
                for (i, &node) in piece.velocity_nodes.iter().enumerate() {
                    let row = &mut blocks[node * n..][..n];
                    let upwind = at.weight * at.delta * cells.along[i];
                    let test = upwind.add_mul(at.weight, Lanes::splat(at.basis[i].value));
                    // Whatever multiplies the trial function's value: the change of the advecting
                    // velocity in the equation, in the upwind test function, and in delta.
                    let mut reaction = [[Lanes::ZERO; D]; D];
                    let mut diffusion = [Lanes::ZERO; D];
                    let mut transposed = [Lanes::ZERO; D];
                    for b in 0..D {
                        let flux = at.weight * cells.gradients[i][b];
                        diffusion[b] = cells.nu * flux;
                        transposed[b] = cells.nu_stress * flux;
                        let test_slope = (at.delta * flux)
                            .add_mul(at.weight * cells.along[i], at.delta_slope[b]);
                        for a in 0..D {
                            if exact && state.parameters.inertia {
                                reaction[a][b] =
                                    (test * at.grad[a][b]).add_mul(at.strong[a], test_slope);
                            }
                        }
                    }
                    for (j, &node) in piece.velocity_nodes.iter().enumerate() {
                        let block = &mut row[node];
                        let value = Lanes::splat(at.basis[j].value);
                        let gradient = &cells.gradients[j];
                        let diagonal = dot(&diffusion, gradient).add_mul(test, cells.along[j]);
                        for a in 0..D {
                            for b in 0..D {
                                let sum = if a == b { block[a][b] + diagonal } else { block[a][b] };
                                let sum = sum
                                    .add_mul(reaction[a][b], value)
                                    .add_mul(transposed[b], gradient[a]);
                                block[a][b] = sum.add_mul(upwind, cells.viscous[j][a][b]);
                            }
                        }
                    }
                }
            }
        });
    }
}

/// The derivative of the residual with respect to the pressure: B^T, and the share of a
/// continuous pressure in the stabilisation.
pub(crate) fn pressure_jacobian<const D: usize>(
    level: &Level,
    state: &State,
    batch: &Batch,
    out: &mut [Lanes],
) {
    for piece in &level.tabulation.pieces {
        vectorised!({
            let mut cells = Cells::<D>::new(level, state, batch, piece);
            for q in piece.points.clone() {
                let at = cells.sample(q);
                for (k, shape) in at.pressure_basis.iter().enumerate() {
                    let gradient = cells.values.gradient(shape);
                    for (i, &node) in piece.velocity_nodes.iter().enumerate() {
                        let column = piece.pressure_nodes[k];
                        let block =
                            &mut out[(node * level.pressure.element.len() + column) * D..][..D];
                        for a in 0..D {
                            let integrand = at.delta * cells.along[i] * gradient[a]
                                - cells.gradients[i][a] * shape.value;
                            block[a] = block[a].add_mul(at.weight, integrand);
                        }
                    }
                }
            }
        });
    }
}
