//! The linear forms that involve the pressure space, in a batch of cells.

use super::algebra::{Tensor, Vector};
use super::slip;
use crate::fem::tabulation::TabulatedPiece;
use crate::fem::{Batch, CellValues, MOST_NODES, ShapeValues};
use crate::flow::law::point::{PRESSURE, VELOCITY};
use crate::flow::level::Level;
use crate::flow::level::scratch::Scratch;
use crate::linalg::simd::{Lanes, Pack, vectorised};

/// The rows of B in a piece of the cells.
struct DivergenceRows<const D: usize> {
    /// For each pressure function q in turn, -(q, div v) for each component at each velocity node,
    /// with the term of a slip wall.
    entries: Scratch,
    /// The integral of the square of each q.
    integrals: Scratch,
}

impl<const D: usize> DivergenceRows<D> {
    #[inline(never)]
    fn new(level: &Level, batch: &Batch, piece: &TabulatedPiece) -> Self {
        let (n, rows) = (piece.nodes(VELOCITY).len(), piece.nodes(PRESSURE).len());
        let mut room = Scratch::zeros(rows * n * D);
        let entries = room.as_chunks_mut::<D>().0;
        let mut integrals = Scratch::zeros(rows);
        vectorised!(Lanes => {
            let mut values = CellValues::<D>::new(level.mesh(), batch);
            if !values.is_curved() {
                for (k, row) in entries.chunks_mut(n).enumerate() {
                    for (out, moment) in row.iter_mut().zip(piece.moments(k)) {
                        *out = values.gradient(moment);
                        for entry in out {
                            *entry = -(*entry * values.scale);
                        }
                    }
                    integrals[k] = values.scale * piece.pressure_integrals[k];
                }
                return;
            }
            for (q, &(point, weight)) in piece.rule().iter().enumerate() {
                values.move_to(&point);
                let (basis, pressure_basis) = (piece.basis(VELOCITY, q), piece.basis(PRESSURE, q));
                let weight = values.scale * weight;
                for (integral, test) in integrals.iter_mut().zip(pressure_basis) {
                    *integral += weight * (test.value * test.value);
                }
                for (j, shape) in basis.iter().enumerate() {
                    let divergence = values.divergence(shape);
                    for (k, test) in pressure_basis.iter().enumerate() {
                        let out = &mut entries[k * n + j];
                        for a in 0..D {
                            out[a] = out[a].sub_mul(weight * test.value, divergence[a]);
                        }
                    }
                }
            }
        });
        slip::coupling(level, batch, |lane, k, i, moment| {
            let place = |nodes: &[usize], node| nodes.iter().position(|&it| it == node);
            if let Some((k, j)) =
                place(piece.nodes(PRESSURE), k).zip(place(piece.nodes(VELOCITY), i))
            {
                for a in 0..D {
                    entries[k * n + j][a].0[lane] += moment[a];
                }
            }
        });
        Self { entries: room, integrals }
    }
}

/// The matrix B.
pub(crate) fn divergence<const D: usize>(level: &Level, batch: &Batch, out: &mut [Lanes]) {
    let n = level.velocity().element.len();
    for piece in &level.tabulation.pieces {
        let rows = DivergenceRows::<D>::new(level, batch, piece).entries;
        let rows = rows.as_chunks::<D>().0;
        for (row, &test) in rows.chunks(piece.nodes(VELOCITY).len()).zip(piece.nodes(PRESSURE)) {
            for (entry, &trial) in row.iter().zip(piece.nodes(VELOCITY)) {
                out.as_chunks_mut::<D>().0[test * n + trial] = *entry;
            }
        }
    }
}

/// The residual of the continuity equation, B u with the boundary values included.
pub(crate) fn continuity<const D: usize>(
    level: &Level,
    u: &[f64],
    batch: &Batch,
    out: &mut [Lanes],
) {
    vectorised!(Lanes => {
        let mut nodes = [[Lanes::ZERO; D]; MOST_NODES];
        for piece in &level.tabulation.pieces {
            level.velocity().gather(u, batch, piece.nodes(VELOCITY), &mut nodes);
            let rows = DivergenceRows::<D>::new(level, batch, piece).entries;
            for (row, &test) in rows.chunks(piece.nodes(VELOCITY).len() * D).zip(piece.nodes(PRESSURE)) {
                for (&entry, &u) in row.iter().zip(nodes.as_flattened()) {
                    out[test] = out[test].add_mul(entry, u);
                }
            }
        }
    });
}

/// Adds gamma B^T Mp^-1 B, which for a discontinuous pressure is a sum over cells.
pub(crate) fn grad_div<const D: usize>(
    level: &Level,
    gamma: Lanes,
    batch: &Batch,
    out: &mut [Lanes],
) {
    vectorised!(Lanes => {
        let blocks = out.as_chunks_mut::<D>().0.as_chunks_mut::<D>().0;
        for piece in &level.tabulation.pieces {
            let DivergenceRows { entries, integrals: mut weights } =
                DivergenceRows::<D>::new(level, batch, piece);
            for weight in weights.iter_mut() {
                *weight = gamma / *weight;
            }
            add_outer_products(level, piece, &weights, entries.as_chunks::<D>().0, blocks);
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
    let (n, nodes) = (level.velocity().element.len(), piece.nodes(VELOCITY));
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

/// The pressure mass matrix times `factor`; or, if `out` has one entry a node, the diagonal that stands for
/// it in the grad-div term. A mass matrix that is diagonal on straight cells keeps only its diagonal on any
/// cell, and any other is lumped for that.
pub(crate) fn pressure_mass<const D: usize>(
    level: &Level,
    factor: Lanes,
    batch: &Batch,
    out: &mut [Lanes],
) {
    let columns = out.len() / level.pressure().element.len();
    let is_diagonal = level.pressure().element.family.has_diagonal_mass();
    for_pressure_functions::<D>(level, batch, |weight, basis, nodes| {
        for (test, &k) in basis.iter().zip(nodes) {
            for (trial, &l) in basis.iter().zip(nodes).filter(|it| !is_diagonal || *it.1 == k) {
                out[k * columns + l % columns] += weight * factor * (test.value * trial.value);
            }
        }
    });
}

/// The integral of each pressure function.
pub(crate) fn pressure_integrals<const D: usize>(level: &Level, batch: &Batch, out: &mut [Lanes]) {
    for_pressure_functions::<D>(level, batch, |weight, basis, nodes| {
        basis.iter().zip(nodes).for_each(|(test, &k)| out[k] += weight * test.value);
    });
}

/// Visits each quadrature point with its weight, the pressure functions there, and their nodes.
fn for_pressure_functions<const D: usize>(
    level: &Level,
    batch: &Batch,
    mut visit: impl FnMut(Lanes, &[ShapeValues], &[usize]),
) {
    let mut values = CellValues::<D>::new(level.mesh(), batch);
    for piece in &level.tabulation.pieces {
        for (q, &(point, weight)) in piece.rule().iter().enumerate() {
            values.move_to(&point);
            visit(values.scale * weight, piece.basis(PRESSURE, q), piece.nodes(PRESSURE));
        }
    }
}
