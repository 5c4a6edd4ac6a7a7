//! The linear forms that involve the pressure space, in a batch of cells.

use super::level::Level;
use crate::fem::{Batch, Geometry, MOST_NODES};
use crate::linalg::simd::{Lanes, Pack, vectorised};

/// Row `k` of B: -(q_k, div v) for each component at each velocity node.
#[inline(always)]
fn divergence_row<const D: usize>(
    level: &Level,
    geometry: &Geometry<D>,
    k: usize,
    row: &mut [[Lanes; D]],
) {
    let n = level.velocity.element.len();
    for (out, moment) in row.iter_mut().zip(&level.tabulation.moments[k * n..][..n]) {
        *out = geometry.gradient(moment);
        for entry in out {
            *entry = -(*entry * geometry.scale);
        }
    }
}

/// The matrix B.
pub(crate) fn divergence<const D: usize>(level: &Level, batch: &Batch, out: &mut [Lanes]) {
    let geometry = Geometry::<D>::new(&level.velocity.mesh, batch);
    for (k, row) in out.as_chunks_mut::<D>().0.chunks_mut(level.velocity.element.len()).enumerate()
    {
        divergence_row(level, &geometry, k, row);
    }
}

/// The residual of the continuity equation, B u with the boundary values included.
pub(crate) fn continuity<const D: usize>(
    level: &Level,
    u: &[f64],
    batch: &Batch,
    out: &mut [Lanes],
) {
    vectorised!({
        let geometry = Geometry::<D>::new(&level.velocity.mesh, batch);
        let mut nodes = [[Lanes::ZERO; D]; MOST_NODES];
        let mut row = [[Lanes::ZERO; D]; MOST_NODES];
        level.velocity.gather(u, batch, &mut nodes);
        for (k, out) in out.iter_mut().enumerate() {
            divergence_row(level, &geometry, k, &mut row);
            for (&entry, &u) in
                row[..level.velocity.element.len()].as_flattened().iter().zip(nodes.as_flattened())
            {
                *out = out.add_mul(entry, u);
            }
        }
    });
}

/// Adds gamma B^T Mp^-1 B, which for a constant pressure is a sum over cells.
pub(crate) fn grad_div<const D: usize>(
    level: &Level,
    gamma: f64,
    batch: &Batch,
    out: &mut [Lanes],
) {
    vectorised!({
        let geometry = Geometry::<D>::new(&level.velocity.mesh, batch);
        let n = level.velocity.element.len();
        let mut row = [[Lanes::ZERO; D]; MOST_NODES];
        divergence_row(level, &geometry, 0, &mut row);
        let weight = Lanes::splat(gamma / level.tabulation.rule.weights.iter().sum::<f64>())
            / geometry.scale;
        for (i, blocks) in
            out.as_chunks_mut::<D>().0.as_chunks_mut::<D>().0.chunks_mut(n).enumerate()
        {
            for (j, block) in blocks.iter_mut().enumerate() {
                for a in 0..D {
                    for b in 0..D {
                        block[a][b] = block[a][b].add_mul(weight * row[i][a], row[j][b]);
                    }
                }
            }
        }
    });
}

/// The pressure mass matrix times `weight`; or, if `out` has one entry a node, its row sums.
pub(crate) fn pressure_mass<const D: usize>(
    level: &Level,
    weight: f64,
    batch: &Batch,
    out: &mut [Lanes],
) {
    let scale = Geometry::<D>::new(&level.velocity.mesh, batch).scale * weight;
    for (q, weight) in level.tabulation.rule.weights.iter().enumerate() {
        let basis = level.tabulation.at(q).1;
        let columns = out.len() / basis.len();
        for (k, test) in basis.iter().enumerate() {
            for (l, trial) in basis.iter().enumerate() {
                out[k * columns + l % columns] += scale * (weight * test.value * trial.value);
            }
        }
    }
}
