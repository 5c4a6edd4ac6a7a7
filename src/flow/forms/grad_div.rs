//! The forms of the grad-div term, other than the discrete one with a constant pressure.

use std::sync::Arc;

use super::level::{Level, State};
use crate::fem::{Batch, Geometry, MOST_NODES};
use crate::linalg::Matrix;
use crate::linalg::simd::{Lanes, Pack, vectorised};

/// gamma B^T L^-1 B, where `mass` is Mp / (nu + gamma) and L has the row sums of Mp. Collective.
pub(crate) fn lumped(level: &Arc<Level>, b: &Arc<Matrix>, mass: &Arc<Matrix>) -> Arc<Matrix> {
    let level = level.clone();
    let weights = Matrix::diagonal_from(mass, move |mass| {
        let parameters = level.leading_state().parameters;
        let mut sums = mass.layout().zeros();
        mass.for_each(|row, _, value| {
            sums[row] += value;
        });
        let share = parameters.gamma / (parameters.nu + parameters.gamma);
        sums.into_iter().map(|sum| share / sum).collect()
    });
    Matrix::product(&b.transposed(), &Matrix::product(&weights, b))
}

/// Moves a `share` of each entry of the cells' n x n mass matrices onto the diagonal.
pub(crate) fn lump(share: f64, n: usize, mass: &mut [Lanes]) {
    for (i, row) in mass.chunks_mut(n).enumerate() {
        for j in (0..n).filter(|&j| j != i) {
            let moved = row[j] * share;
            row[j] -= moved;
            row[i] += moved;
        }
    }
}

/// Adds gamma (div u, div v) to the residual at each velocity node.
pub(crate) fn residual<const D: usize>(
    level: &Level,
    state: &State,
    batch: &Batch,
    out: &mut [Lanes],
) {
    vectorised!({
        let geometry = Geometry::<D>::new(&level.velocity.mesh, batch);
        let mut u = [[Lanes::ZERO; D]; MOST_NODES];
        let mut slopes = [[Lanes::ZERO; D]; MOST_NODES];
        level.velocity.gather(&state.u, batch, &mut u);
        for (q, weight) in level.tabulation.rule.weights.iter().enumerate() {
            let mut divergence = Lanes::ZERO;
            for (j, shape) in level.tabulation.at(q).0.iter().enumerate() {
                slopes[j] = geometry.gradient(shape);
                for a in 0..D {
                    divergence = divergence.add_mul(slopes[j][a], u[j][a]);
                }
            }
            let weighted = divergence * geometry.scale * (weight * state.parameters.gamma);
            for (out, &slope) in out.iter_mut().zip(slopes.as_flattened()) {
                *out = out.add_mul(weighted, slope);
            }
        }
    });
}

/// Adds the matrix of gamma (div u, div v).
pub(crate) fn jacobian<const D: usize>(
    level: &Level,
    gamma: f64,
    batch: &Batch,
    out: &mut [Lanes],
) {
    vectorised!({
        let geometry = Geometry::<D>::new(&level.velocity.mesh, batch);
        let n = level.velocity.element.len();
        let mut slopes = [[Lanes::ZERO; D]; MOST_NODES];
        let blocks = out.as_chunks_mut::<D>().0.as_chunks_mut::<D>().0;
        for (q, weight) in level.tabulation.rule.weights.iter().enumerate() {
            for (slope, shape) in slopes.iter_mut().zip(level.tabulation.at(q).0) {
                *slope = geometry.gradient(shape);
            }
            let weight = geometry.scale * (weight * gamma);
            for (row, test) in blocks.chunks_exact_mut(n).zip(&slopes) {
                for (block, trial) in row.iter_mut().zip(&slopes) {
                    for a in 0..D {
                        for b in 0..D {
                            block[a][b] = block[a][b].add_mul(weight * test[a], trial[b]);
                        }
                    }
                }
            }
        }
    });
}
