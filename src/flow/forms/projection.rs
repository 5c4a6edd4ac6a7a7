//! The projected SUPG, for pairs with a discontinuous pressure of degree one or more.
//!
//! The term is (delta (L - Pi L), u.grad v), where L is the strong residual without the pressure and
//! Pi is the L2 projection, in each piece of a cell, onto the gradients of the pressures. So it is
//! the usual SUPG with the local pressure p* that makes |L + grad p*| least. The true pressure
//! drops out, and the upper right block of the Jacobian stays B^T.
//!
//! With G the Gram matrix of the gradients, p* = -G^-1 (grad q, L). A constant has no gradient, so
//! the last basis function of the piece is left out.

use super::cells::{Cells, Tensor, dot};
use super::level::{Level, State};
use crate::fem::Batch;
use crate::fem::tabulation::TabulatedPiece;
use crate::linalg::simd::{Lanes, Pack, vectorised};

/// The gradients of the quadratic pressures in 3D.
const MOST_GRADIENTS: usize = 9;

pub(super) struct Projection<'a, const D: usize> {
    piece: &'a TabulatedPiece,
    /// The number of gradients.
    rank: usize,
    /// A row for each gradient: G, then (grad q, L), then the derivatives of that with respect to
    /// the velocity. Elimination multiplies all by G^-1.
    system: Vec<Lanes>,
    /// For each gradient, (delta grad q, u.grad v) for each component at each node.
    tests: Vec<Lanes>,
}

impl<'a, const D: usize> Projection<'a, D> {
    /// Gives nothing unless the flow has this stabilisation. For a Jacobian, `exact` says whether
    /// the advecting velocity varies too.
    #[inline(never)]
    pub fn new(
        level: &'a Level,
        state: &'a State,
        batch: &'a Batch,
        piece: &'a TabulatedPiece,
        exact: Option<bool>,
    ) -> Option<Self> {
        level
            .case
            .pair
            .projected_supg()
            .filter(|_| state.parameters.inertia && level.case.supg > 0.0)?;
        let rank = piece.pressure_nodes.len() - 1;
        let unknowns = if exact.is_some() { piece.velocity_nodes.len() * D } else { 0 };
        let width = rank + 1 + unknowns;
        let mut system = vec![Lanes::ZERO; rank * width];
        let mut tests = vec![Lanes::ZERO; rank * unknowns];
        vectorised!(Lanes => {
            let mut cells = Cells::<D>::new(level, state, batch, piece);
            let [mut gradients, mut weighted, mut reactions] =
                [[[Lanes::ZERO; D]; MOST_GRADIENTS]; 3];
            for q in piece.points.clone() {
                let at = cells.sample(q);
                for r in 0..rank {
                    gradients[r] = cells.values.gradient(&at.pressure_basis[r]);
                }
                for (r, row) in system.chunks_exact_mut(width).enumerate() {
                    for a in 0..D {
                        weighted[r][a] = gradients[r][a] * at.weight;
                    }
                    for s in 0..rank {
                        row[s] += dot(&weighted[r], &gradients[s]);
                    }
                    row[rank] += dot(&weighted[r], &at.strong);
                    reactions[r] = [Lanes::ZERO; D];
                    if exact == Some(true) {
                        for b in 0..D {
                            for a in 0..D {
                                reactions[r][b] =
                                    reactions[r][b].add_mul(weighted[r][a], at.grad[a][b]);
                            }
                        }
                    }
                }
                for (j, shape) in at.basis[..unknowns / D].iter().enumerate() {
                    let slopes = cells.slopes(&at, shape);
                    let value = Lanes::splat(shape.value);
                    for r in 0..rank {
                        let slope = &mut system[r * width + rank + 1 + j * D..][..D];
                        let test = &mut tests[r * unknowns + j * D..][..D];
                        for b in 0..D {
                            let along = weighted[r][b] * slopes.along;
                            let viscous = dot(&weighted[r], &slopes.viscous[b]);
                            slope[b] += (along + viscous).add_mul(value, reactions[r][b]);
                            test[b] = test[b].add_mul(at.delta, along);
                        }
                    }
                }
            }
            eliminate(&mut system, width);
        });
        Some(Self { piece, rank, system, tests })
    }

    /// Writes p* at the pressure nodes of the piece.
    #[inline(always)]
    pub fn fit_pressure(&self, nodes: &mut [[Lanes; 1]]) {
        for (node, row) in
            nodes.iter_mut().zip(self.system.chunks_exact(self.system.len() / self.rank))
        {
            *node = [-row[self.rank]];
        }
    }

    /// Adds what the change of p* contributes to the `blocks` of a cell with `n` nodes.
    #[inline(always)]
    pub fn add_derivative(&self, n: usize, blocks: &mut [Tensor<D>]) {
        let nodes = &self.piece.velocity_nodes;
        let rows = self.system.chunks_exact(self.system.len() / self.rank);
        for (row, tests) in rows.zip(self.tests.chunks_exact(nodes.len() * D)) {
            for (test, &i) in tests.as_chunks::<D>().0.iter().zip(nodes) {
                for (slope, &j) in row[self.rank + 1..].as_chunks::<D>().0.iter().zip(nodes) {
                    let block = &mut blocks[i * n + j];
                    for a in 0..D {
                        for b in 0..D {
                            block[a][b] = block[a][b].sub_mul(test[a], slope[b]);
                        }
                    }
                }
            }
        }
    }
}

/// Gauss-Jordan elimination of the leading square, which is positive definite.
#[inline(always)]
fn eliminate(system: &mut [Lanes], width: usize) {
    let rows = system.len() / width;
    for k in 0..rows {
        let reciprocal = Lanes::splat(1.0) / system[k * width + k];
        for entry in &mut system[k * width..][..width] {
            *entry = *entry * reciprocal;
        }
        for r in (0..rows).filter(|&r| r != k) {
            let factor = system[r * width + k];
            for c in k..width {
                system[r * width + c] =
                    system[r * width + c].sub_mul(factor, system[k * width + c]);
            }
        }
    }
}
