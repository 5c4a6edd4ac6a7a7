//! The fast kernel: the velocity block of the [momentum equation](crate::flow::law::momentum) on
//! straight cells, with a constant viscosity and no further term. A test holds it against the law.
//!
//! The sums over the points are taken in registers, against tables of the trial functions in the
//! reference cell, and each block is transformed and written once.
//!
//! Indices: i is a test node and j a trial node; a is the test component and b the trial one.

use super::algebra::{Tensor, Vector, along};
use super::samples::Samples;
use crate::fem::tabulation::TabulatedPiece;
use crate::flow::law::momentum::Momentum;
use crate::flow::law::point::VELOCITY;
use crate::linalg::simd::{Lanes, Pack, vectorised};

/// What all test functions share at one quadrature point.
struct Coefficients<const D: usize> {
    weight: Lanes,
    /// The advecting velocity in the reference cell.
    wind: Vector<D>,
    delta: Lanes,
    /// The derivative of delta with respect to the velocity.
    delta_slope: Vector<D>,
    strong: Vector<D>,
}

/// Adds the blocks of one piece of the cells to `out`.
pub(super) fn add_jacobian<const D: usize>(
    samples: &mut Samples<D>,
    law: &Momentum<D>,
    is_picard: bool,
    out: &mut [Lanes],
) {
    let piece = samples.piece;
    let TabulatedPiece { values, hessians, stiffness, .. } = piece;
    let (nodes, n) = (piece.nodes(VELOCITY), samples.level.velocity().element.len());
    let count = if law.has_inertia { samples.len() } else { 0 };
    let (is_stabilised, shift) = (law.supg > 0.0, samples.state.shift);
    let blocks = out.as_chunks_mut::<D>().0.as_chunks_mut::<D>().0;
    // What multiplies a trial function at each point for one test function, and the sums of that.
    let width = values.len();
    let mut room =
        vec![Lanes::ZERO; (2 + D * D + nodes.len()) * count + D * D * width + hessians.len()];
    let (upwinds, room) = room.split_at_mut(count);
    let (advections, room) = room.split_at_mut(count);
    let (alongs, room) = room.split_at_mut(nodes.len() * count);
    let (reactions, room) = room.split_at_mut(D * D * count);
    let (reaction_sums, upwind_sums) = room.split_at_mut(D * D * width);
    let mut points = Vec::with_capacity(count);

    vectorised!(Lanes => {
        for q in 0..count {
            let at = Coefficients::new(samples, q, law);
            for (j, shape) in piece.basis(VELOCITY, q).iter().enumerate() {
                alongs[j * count + q] = along(&at.wind, shape);
            }
            points.push(at);
        }
        for (i, &node) in nodes.iter().enumerate() {
            for (q, at) in points.iter().enumerate() {
                let (shape, point) = (&piece.basis(VELOCITY, q)[i], samples.point(q));
                let along = at.weight * alongs[i * count + q];
                upwinds[q] = at.delta * along;
                advections[q] = upwinds[q].add_mul(at.weight, Lanes::splat(shape.value));
                // The trial function's value changes the advecting velocity in the equation, in the
                // upwind test function and in delta.
                let gradient = samples.values.gradient(shape);
                for b in 0..D {
                    let slope = (at.delta * at.weight * gradient[b]).add_mul(along, at.delta_slope[b]);
                    for a in 0..D {
                        let newton = (advections[q] * point.gradient(VELOCITY, a, b)).add_mul(at.strong[a], slope);
                        reactions[(a * D + b) * count + q] = if is_picard { Lanes::ZERO } else { newton };
                    }
                    reactions[(b * D + b) * count + q] += at.weight * (shift * shape.value);
                }
            }
            if count > 0 && (!is_picard || shift != 0.0) {
                for ab in 0..D * D {
                    values.sum(&reactions[ab * count..][..count], &mut reaction_sums[ab * width..]);
                }
            }
            if is_stabilised {
                hessians.sum(upwinds, upwind_sums);
            }

            let row = &mut blocks[node * n..][..n];
            for (j, &node) in nodes.iter().enumerate() {
                let upper = &upwind_sums[j * D * (D + 1) / 2..][..D * (D + 1) / 2];
                let integrals = &stiffness[i * nodes.len() + j];
                let mut products = [[Lanes::ZERO; D]; D];
                for k in 0..D {
                    for l in 0..D {
                        let (low, high) = (k.min(l), k.max(l));
                        let upwind = upper[low * (2 * D - 1 - low) / 2 + high];
                        products[k][l] = (-upwind).add_mul(samples.values.scale, Lanes::splat(integrals[k][l]));
                    }
                }
                let products: Tensor<D> = samples.values.transform_both(&products);
                let mut diagonal = Lanes::ZERO;
                for (&test, &trial) in advections.iter().zip(&alongs[j * count..]) {
                    diagonal = diagonal.add_mul(test, trial);
                }
                for a in 0..D {
                    diagonal = diagonal.add_mul(Lanes::splat(law.nu), products[a][a]);
                }
                let (block, transposed) = (&mut row[node], Lanes::splat(law.nu * law.transposed));
                for a in 0..D {
                    for b in 0..D {
                        block[a][b] += reaction_sums[(a * D + b) * width + j].add_mul(transposed, products[b][a]);
                    }
                    block[a][a] += diagonal;
                }
            }
        }
    })
}

impl<const D: usize> Coefficients<D> {
    #[inline(always)]
    fn new(samples: &mut Samples<D>, q: usize, law: &Momentum<D>) -> Self {
        let (weight, at) = (samples.move_to(q), samples.point(q));
        let [mut u, mut delta_slope, mut strong] = [[Lanes::ZERO; D]; 3];
        let mut delta = Lanes::ZERO;
        for b in 0..D {
            u[b] = at.value(VELOCITY, b);
        }
        if law.supg > 0.0 {
            law.strong(&at, &mut strong);
            delta = law.delta(&at);
            let factor =
                delta * delta * delta * samples.inverse_h2 * (-4.0 / (law.supg * law.supg));
            for b in 0..D {
                delta_slope[b] = factor * u[b];
            }
        }
        Self { weight, wind: samples.values.pull_back(&u), delta, delta_slope, strong }
    }
}
