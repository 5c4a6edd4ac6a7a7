//! The exact derivative of the [momentum equation](super::momentum) with respect to the velocity,
//! without the grad-div term.
//!
//! Indices: i is a test node and j a trial node; a is the test component and b the trial one.

use super::cells::{Cells, Sample, Slopes, Tensor};
use super::level::{Level, State};
use super::projection::Projection;
use crate::fem::tabulation::TabulatedPiece;
use crate::fem::{Batch, ShapeValues};
use crate::linalg::simd::{Lanes, Pack, vectorised};

/// Adds the blocks of a batch of cells. Unless `exact`, the advecting velocity is held fixed, as in
/// Picard's iteration.
pub(crate) fn velocity<const D: usize>(
    level: &Level,
    state: &State,
    exact: bool,
    batch: &Batch,
    out: &mut [Lanes],
) {
    for piece in &level.tabulation.pieces {
        let mut cells = vectorised!(Lanes => Cells::<D>::new(level, state, batch, piece));
        let n = level.velocity.element.len();
        let blocks = out.as_chunks_mut::<D>().0.as_chunks_mut::<D>().0;
        if let Some(projection) = Projection::<D>::new(level, state, batch, piece, Some(exact)) {
            projection.fit_pressure(&mut cells.p_nodes);
            vectorised!(Lanes => projection.add_derivative(n, blocks));
        }
        let inertia = state.parameters.inertia;
        let terms = Terms { piece, n, inertia, exact: exact && inertia };
        match cells.values.is_curved() {
            true => vectorised!(Lanes => terms.add_by_points(&mut cells, blocks)),
            false => vectorised!(Lanes => terms.add_by_tables(&mut cells, blocks)),
        }
        if inertia && state.frequency > 0.0 {
            terms.add_mass(state.frequency, &mut cells, blocks);
        }
    }
}

struct Terms<'a> {
    piece: &'a TabulatedPiece,
    /// The nodes of a cell.
    n: usize,
    inertia: bool,
    exact: bool,
}

/// What a test function contributes at one quadrature point.
struct Test<const D: usize> {
    /// The weight of the strong residual.
    upwind: Lanes,
    /// The weight of the advection, which has the test function's value too.
    advection: Lanes,
    /// Whatever multiplies the trial function's value: the change of the advecting velocity in the
    /// equation, in the upwind test function, and in delta.
    reaction: Tensor<D>,
}

impl Terms<'_> {
    #[inline(always)]
    fn test<const D: usize>(
        &self,
        cells: &Cells<D>,
        at: &Sample<D>,
        shape: &ShapeValues,
    ) -> Test<D> {
        let along = at.weight * at.along(shape);
        let upwind = at.delta * along;
        let advection = upwind.add_mul(at.weight, Lanes::splat(shape.value));
        let mut reaction = [[Lanes::ZERO; D]; D];
        if self.exact {
            for a in 0..D {
                for b in 0..D {
                    reaction[a][b] = advection * at.grad[a][b];
                }
            }
        }
        if self.exact && cells.is_stabilised {
            let gradient = cells.values.gradient(shape);
            for b in 0..D {
                let slope = (at.delta * at.weight * gradient[b]).add_mul(along, at.delta_slope[b]);
                for a in 0..D {
                    reaction[a][b] = reaction[a][b].add_mul(at.strong[a], slope);
                }
            }
        }
        Test { upwind, advection, reaction }
    }

    /// The derivative in time, for a step of 1 / `frequency`.
    fn add_mass<const D: usize>(
        &self,
        frequency: f64,
        cells: &mut Cells<D>,
        blocks: &mut [Tensor<D>],
    ) {
        let nodes = &self.piece.velocity_nodes;
        for q in self.piece.points.clone() {
            let at = cells.sample(q);
            for (test, &i) in at.basis.iter().zip(nodes) {
                for (trial, &j) in at.basis.iter().zip(nodes) {
                    let entry = at.weight * Lanes::splat(frequency * test.value * trial.value);
                    for a in 0..D {
                        blocks[i * self.n + j][a][a] += entry;
                    }
                }
            }
        }
    }

    /// For any cells. Each quadrature point adds to every block.
    #[inline(always)]
    fn add_by_points<const D: usize>(&self, cells: &mut Cells<D>, blocks: &mut [Tensor<D>]) {
        let nodes = &self.piece.velocity_nodes;
        let mut slopes: Vec<Slopes<D>> = Vec::with_capacity(nodes.len());
        for q in self.piece.points.clone() {
            let at = cells.sample(q);
            slopes.clear();
            for shape in at.basis {
                slopes.push(cells.slopes(&at, shape));
            }
            for (i, &node) in nodes.iter().enumerate() {
                let row = &mut blocks[node * self.n..][..self.n];
                let test = self.test(cells, &at, &at.basis[i]);
                let mut diffusion = [Lanes::ZERO; D];
                let mut transposed = [Lanes::ZERO; D];
                for b in 0..D {
                    diffusion[b] = cells.nu * at.weight * slopes[i].gradient[b];
                    transposed[b] = cells.nu_stress * at.weight * slopes[i].gradient[b];
                }
                for ((trial, shape), &node) in slopes.iter().zip(at.basis).zip(nodes) {
                    let block = &mut row[node];
                    let mut diagonal = test.advection * trial.along;
                    for b in 0..D {
                        diagonal = diagonal.add_mul(diffusion[b], trial.gradient[b]);
                    }
                    for a in 0..D {
                        for b in 0..D {
                            let sum = if a == b { block[a][b] + diagonal } else { block[a][b] };
                            block[a][b] = sum
                                .add_mul(test.reaction[a][b], Lanes::splat(shape.value))
                                .add_mul(transposed[b], trial.gradient[a])
                                .add_mul(test.upwind, trial.viscous[a][b]);
                        }
                    }
                }
            }
        }
    }

    /// For straight cells. The sums over the points are taken in registers, against tables of the
    /// trial functions in the reference cell, and each block is transformed and written once.
    #[inline(always)]
    fn add_by_tables<const D: usize>(&self, cells: &mut Cells<D>, blocks: &mut [Tensor<D>]) {
        let TabulatedPiece { velocity_nodes: nodes, values, hessians, stiffness, .. } = self.piece;
        let points = if self.inertia { self.piece.points.clone() } else { 0..0 };
        let count = points.len();
        let mut samples = Vec::with_capacity(count);
        for q in points {
            samples.push(cells.sample(q));
        }
        let mut alongs = Vec::with_capacity(nodes.len() * count);
        for j in 0..nodes.len() {
            for at in &samples {
                alongs.push(at.along(&at.basis[j]));
            }
        }

        // The parts of one test function's `Test` at each point, and their sums with each trial one.
        let mut room =
            vec![Lanes::ZERO; (2 + D * D) * count + D * D * values.len() + hessians.len()];
        let (upwinds, room) = room.split_at_mut(count);
        let (advections, room) = room.split_at_mut(count);
        let (reactions, room) = room.split_at_mut(D * D * count);
        let (reaction_sums, upwind_sums) = room.split_at_mut(D * D * values.len());
        let width = reaction_sums.len() / (D * D);
        for (i, &node) in nodes.iter().enumerate() {
            for (q, at) in samples.iter().enumerate() {
                let test = self.test(cells, at, &at.basis[i]);
                (upwinds[q], advections[q]) = (test.upwind, test.advection);
                for (ab, &reaction) in test.reaction.as_flattened().iter().enumerate() {
                    reactions[ab * count + q] = reaction;
                }
            }
            if self.exact {
                for ab in 0..D * D {
                    values.sum(&reactions[ab * count..][..count], &mut reaction_sums[ab * width..]);
                }
            }
            if cells.is_stabilised {
                hessians.sum(upwinds, upwind_sums);
            }

            let row = &mut blocks[node * self.n..][..self.n];
            for (j, &node) in nodes.iter().enumerate() {
                let upper = &upwind_sums[j * D * (D + 1) / 2..][..D * (D + 1) / 2];
                let integrals = &stiffness[i * nodes.len() + j];
                let mut products = [[Lanes::ZERO; D]; D];
                for k in 0..D {
                    for l in 0..D {
                        let (low, high) = (k.min(l), k.max(l));
                        let upwind = upper[low * (2 * D - 1 - low) / 2 + high];
                        products[k][l] =
                            (-upwind).add_mul(cells.values.scale, Lanes::splat(integrals[k][l]));
                    }
                }
                let viscous = cells.stress(&cells.values.transform_both(&products), 1.0);
                let mut advection = Lanes::ZERO;
                for (&test, &trial) in advections.iter().zip(&alongs[j * count..]) {
                    advection = advection.add_mul(test, trial);
                }
                let block = &mut row[node];
                for a in 0..D {
                    for b in 0..D {
                        block[a][b] += viscous[a][b] + reaction_sums[(a * D + b) * width + j];
                    }
                    block[a][a] += advection;
                }
            }
        }
    }
}
