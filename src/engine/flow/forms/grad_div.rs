//! The forms of the grad-div term, other than the discrete one with a discontinuous pressure.

use std::sync::Arc;

use super::coupling::add_outer_products;
use crate::fem::{Batch, CellValues, MOST_NODES};
use crate::flow::law::point::VELOCITY;
use crate::flow::level::{Level, State};
use crate::linalg::Matrix;
use crate::linalg::simd::{Lanes, Pack, vectorised};

/// gamma B^T L^-1 B, where `mass` is Mp / (nu + gamma) for the typical viscosity, and L has the row sums of Mp. Collective.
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
pub(crate) fn lump(share: Lanes, n: usize, mass: &mut [Lanes]) {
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
        let mut values = CellValues::<D>::new(level.mesh(), batch);
        let mut u = [[Lanes::ZERO; D]; MOST_NODES];
        let mut slopes = [[Lanes::ZERO; D]; MOST_NODES];
        for piece in &level.tabulation.pieces {
            level.velocity().gather(state.u(), batch, piece.nodes(VELOCITY), &mut u);
            for (q, &(point, weight)) in piece.rule().iter().enumerate() {
                values.move_to(&point);
                let mut divergence = Lanes::ZERO;
                for (j, shape) in piece.basis(VELOCITY, q).iter().enumerate() {
                    slopes[j] = values.divergence(shape);
                    for a in 0..D {
                        divergence = divergence.add_mul(slopes[j][a], u[j][a]);
                    }
                }
                let weighted = divergence * values.scale * (weight * state.parameters.gamma);
                for (slope, &i) in slopes.iter().zip(piece.nodes(VELOCITY)) {
                    for a in 0..D {
                        out[i * D + a] = out[i * D + a].add_mul(weighted, slope[a]);
                    }
                }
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
        let mut values = CellValues::<D>::new(level.mesh(), batch);
        let mut slopes = [[Lanes::ZERO; D]; MOST_NODES];
        let blocks = out.as_chunks_mut::<D>().0.as_chunks_mut::<D>().0;
        for piece in &level.tabulation.pieces {
            for (q, &(point, weight)) in piece.rule().iter().enumerate() {
                values.move_to(&point);
                for (slope, shape) in slopes.iter_mut().zip(piece.basis(VELOCITY, q)) {
                    *slope = values.divergence(shape);
                }
                let weight = values.scale * (weight * gamma);
                add_outer_products(level, piece, &[weight], &slopes, blocks);
            }
        }
    });
}
