//! The linear forms that involve the pressure space, in a batch of cells.

use super::cells::{Tensor, Vector};
use super::level::Level;
use crate::fem::tabulation::TabulatedPiece;
use crate::fem::{Batch, CellValues, MOST_NODES};
use crate::linalg::simd::{Lanes, Pack, vectorised};

/// One row of B in a piece of the cells, and the integral of its pressure function q.
struct DivergenceRow<const D: usize> {
    /// -(q, div v) for each component at each velocity node of the piece.
    entries: [Vector<D>; MOST_NODES],
    /// The integral of q over the `scale` of the cell values.
    integral: Lanes,
}

impl<const D: usize> DivergenceRow<D> {
    #[inline(always)]
    fn new() -> Self {
        Self { entries: [[Lanes::ZERO; D]; MOST_NODES], integral: Lanes::ZERO }
    }

    /// Makes this the row of the piece's pressure function `k`.
    #[inline(always)]
    fn integrate(
        &mut self,
        level: &Level,
        values: &mut CellValues<D>,
        piece: &TabulatedPiece,
        k: usize,
    ) {
        if !values.is_curved() {
            for (out, moment) in self.entries.iter_mut().zip(piece.moments(k)) {
                *out = values.gradient(moment);
                for entry in out {
                    *entry = -(*entry * values.scale);
                }
            }
            self.integral = Lanes::splat(piece.pressure_integrals[k]);
            return;
        }
        *self = Self::new();
        let rule = &level.tabulation.rule;
        for q in piece.points.clone() {
            values.move_to(&rule.points[q]);
            let (basis, pressure_basis) = piece.at(q);
            let weight = values.scale * (rule.weights[q] * pressure_basis[k].value);
            self.integral += weight;
            for (out, shape) in self.entries.iter_mut().zip(basis) {
                let gradient = values.gradient(shape);
                for a in 0..D {
                    out[a] = out[a].sub_mul(weight, gradient[a]);
                }
            }
        }
        self.integral = self.integral / values.scale;
    }
}

/// The matrix B.
pub(crate) fn divergence<const D: usize>(level: &Level, batch: &Batch, out: &mut [Lanes]) {
    vectorised!({
        let mut values = CellValues::<D>::new(&level.velocity.mesh, batch);
        let mut row = DivergenceRow::new();
        let n = level.velocity.element.len();
        for piece in &level.tabulation.pieces {
            for (k, &test) in piece.pressure_nodes.iter().enumerate() {
                row.integrate(level, &mut values, piece, k);
                for (entry, &trial) in row.entries.iter().zip(&piece.velocity_nodes) {
                    out.as_chunks_mut::<D>().0[test * n + trial] = *entry;
                }
            }
        }
    });
}

/// The residual of the continuity equation, B u with the boundary values included.
pub(crate) fn continuity<const D: usize>(
    level: &Level,
    u: &[f64],
    batch: &Batch,
    out: &mut [Lanes],
) {
    vectorised!({
        let mut values = CellValues::<D>::new(&level.velocity.mesh, batch);
        let mut nodes = [[Lanes::ZERO; D]; MOST_NODES];
        let mut row = DivergenceRow::new();
        for piece in &level.tabulation.pieces {
            level.velocity.gather(u, batch, &piece.velocity_nodes, &mut nodes);
            for (k, &test) in piece.pressure_nodes.iter().enumerate() {
                row.integrate(level, &mut values, piece, k);
                let entries = row.entries[..piece.velocity_nodes.len()].as_flattened();
                for (&entry, &u) in entries.iter().zip(nodes.as_flattened()) {
                    out[test] = out[test].add_mul(entry, u);
                }
            }
        }
    });
}

/// Adds gamma B^T Mp^-1 B, which for a discontinuous pressure is a sum over cells.
pub(crate) fn grad_div<const D: usize>(
    level: &Level,
    gamma: f64,
    batch: &Batch,
    out: &mut [Lanes],
) {
    vectorised!({
        let mut values = CellValues::<D>::new(&level.velocity.mesh, batch);
        let mut row = DivergenceRow::new();
        let blocks = out.as_chunks_mut::<D>().0.as_chunks_mut::<D>().0;
        for piece in &level.tabulation.pieces {
            let mut terms = Vec::with_capacity(piece.pressure_nodes.len() * MOST_NODES);
            let mut weights = Vec::with_capacity(piece.pressure_nodes.len());
            for k in 0..piece.pressure_nodes.len() {
                row.integrate(level, &mut values, piece, k);
                weights.push(Lanes::splat(gamma) / row.integral / values.scale);
                terms.extend_from_slice(&row.entries[..piece.velocity_nodes.len()]);
            }
            add_outer_products(level, piece, &weights, &terms, blocks);
        }
    });
}

/// Adds w x x^T to the `blocks` of the cells, for each of the `weights` w. The `terms` are the x in
/// turn, each with a vector at every node of a piece.
#[inline(always)]
pub(super) fn add_outer_products<const D: usize>(
    level: &Level,
    piece: &TabulatedPiece,
    weights: &[Lanes],
    terms: &[Vector<D>],
    blocks: &mut [Tensor<D>],
) {
    let (n, nodes) = (level.velocity.element.len(), &piece.velocity_nodes);
    // One row of blocks stays in the cache for all the terms.
    for (at, &i) in nodes.iter().enumerate() {
        let row = &mut blocks[i * n..][..n];
        for (&weight, x) in weights.iter().zip(terms.chunks(nodes.len())) {
            let mut test = x[at];
            for a in 0..D {
                test[a] = test[a] * weight;
            }
            for (trial, &j) in x.iter().zip(nodes) {
                for a in 0..D {
                    for b in 0..D {
                        row[j][a][b] = row[j][a][b].add_mul(test[a], trial[b]);
                    }
                }
            }
        }
    }
}

/// The pressure mass matrix times `weight`; or, if `out` has one entry a node, its row sums. A mass
/// matrix that is diagonal on straight cells is lumped, so that it is on curved ones too.
pub(crate) fn pressure_mass<const D: usize>(
    level: &Level,
    weight: f64,
    batch: &Batch,
    out: &mut [Lanes],
) {
    let mut values = CellValues::<D>::new(&level.velocity.mesh, batch);
    let rule = &level.tabulation.rule;
    let columns = out.len() / level.pressure.element.len();
    let is_lumped = level.pressure.element.family.has_diagonal_mass();
    for piece in &level.tabulation.pieces {
        for q in piece.points.clone() {
            values.move_to(&rule.points[q]);
            let scale = values.scale * weight;
            let basis = || piece.at(q).1.iter().zip(&piece.pressure_nodes);
            for (test, &k) in basis() {
                let weighted = rule.weights[q] * test.value;
                if is_lumped {
                    out[k * columns + k % columns] += scale * weighted;
                    continue;
                }
                for (trial, &l) in basis() {
                    out[k * columns + l % columns] += scale * (weighted * trial.value);
                }
            }
        }
    }
}
