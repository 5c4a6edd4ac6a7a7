//! The momentum equation in a batch of cells, and its derivative with respect to the pressure.
//!
//! With the strong residual L = u.grad u - div(2 nu eps(u)) + grad p - f, the weak form is
//!
//! ```text
//! (2 nu eps(u), grad v) + (u.grad u - f, v) - (p, div v) + (delta L, u.grad v),
//! delta = supg (4 |u|^2 / h^2 + 144 nu^2 / h^4)^(-1/2).
//! ```
//!
//! For some pairs the pressure in L is not p, but the one that `projection` fits.

use super::cells::Cells;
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
        vectorised!(Lanes => {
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
                for a in 0..D {
                    let mut stress = [Lanes::ZERO; D];
                    for b in 0..D {
                        stress[b] =
                            (cells.nu * at.grad[a][b]).add_mul(cells.nu_stress, at.grad[b][a]);
                    }
                    stress[a] -= p;
                    // What multiplies the test function, and its derivatives along the reference axes.
                    let source = at.weight * at.source[a];
                    let mut flux = cells.values.pull_back(&stress);
                    for k in 0..D {
                        flux[k] =
                            at.weight * flux[k].add_mul(at.delta * at.strong[a], at.advection[k]);
                    }
                    for (shape, &node) in at.basis.iter().zip(&piece.velocity_nodes) {
                        let mut sum = out[node][a].add_mul(source, Lanes::splat(shape.value));
                        for k in 0..D {
                            sum = sum.add_mul(flux[k], Lanes::splat(shape.gradient[k]));
                        }
                        out[node][a] = sum;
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
        vectorised!(Lanes => {
            let mut cells = Cells::<D>::new(level, state, batch, piece);
            for q in piece.points.clone() {
                let at = cells.sample(q);
                for (k, shape) in at.pressure_basis.iter().enumerate() {
                    let gradient = cells.values.gradient(shape);
                    for (test, &node) in at.basis.iter().zip(&piece.velocity_nodes) {
                        let test_gradient = cells.values.gradient(test);
                        let column = piece.pressure_nodes[k];
                        let block =
                            &mut out[(node * level.pressure.element.len() + column) * D..][..D];
                        for a in 0..D {
                            let integrand = at.delta * at.along(test) * gradient[a]
                                - test_gradient[a] * shape.value;
                            block[a] = block[a].add_mul(at.weight, integrand);
                        }
                    }
                }
            }
        });
    }
}
