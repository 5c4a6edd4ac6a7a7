//! The fast kernel: the velocity block of the [momentum equation](crate::flow::law::momentum) on
//! straight cells, for a fluid with a constant viscosity and no drag. A test holds it against the law.
//!
//! The sums over the points are taken in registers, against tables of the trial functions in the
//! reference cell, and each block is transformed and written once.
//!
//! Indices: i is a test node and j a trial node; a is the test component and b the trial one.

use super::algebra::{Tensor, Vector, along, dot};
use crate::fem::tabulation::TabulatedPiece;
use crate::flow::Case;
use crate::flow::law::momentum::Momentum;
use crate::flow::law::point::{Point, VELOCITY};
use crate::flow::level::samples::Samples;
use crate::flow::level::scratch::Scratch;
use crate::linalg::simd::{Lanes, Pack, vectorised};
use crate::options::parse::expression::Variable;

/// Whether the law of a `case` has no other terms in the velocity than those that are written out here.
pub(super) fn serve(case: &Case) -> bool {
    let coefficients = &case.coefficients;
    coefficients.is_homogeneous()
        && !coefficients.momentum_uses(Variable::ShearRate)
        && !case.is_axisymmetric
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
    let per_point = 4 + 2 * D + D * D + nodes.len();
    let mut room = Scratch::zeros(per_point * count + D * D * width + hessians.len());
    let mut room = &mut room[..];
    let mut take = |length: usize| room.split_off_mut(..length).expect("it has room for all");
    let [weights, deltas, upwinds, advections] = [count; 4].map(&mut take);
    // The derivative of delta with respect to the velocity, and the strong residual.
    let [delta_slopes, strongs] = [D * count; 2].map(|length| take(length).as_chunks_mut::<D>().0);
    let [alongs, reactions, reaction_sums, upwind_sums] =
        [nodes.len() * count, D * D * count, D * D * width, hessians.len()].map(take);

    vectorised!(Lanes => {
        for q in 0..count {
            weights[q] = samples.move_to(q);
            let at = samples.point(q);
            let u = velocity::<D>(&at);
            if is_stabilised {
                law.strong(&at, &mut strongs[q]);
                let delta = law.delta(&at);
                let factor = delta * delta * delta * samples.inverse_h2 * (-4.0 / (law.supg * law.supg));
                deltas[q] = delta;
                for b in 0..D {
                    delta_slopes[q][b] = factor * u[b];
                }
            }
            let wind = samples.values.pull_back(&u);
            for (j, shape) in piece.basis(VELOCITY, q).iter().enumerate() {
                alongs[j * count + q] = along(&wind, shape);
            }
        }
        for (i, &node) in nodes.iter().enumerate() {
            for q in 0..count {
                let (shape, point) = (&piece.basis(VELOCITY, q)[i], samples.point(q));
                let along = weights[q] * alongs[i * count + q];
                upwinds[q] = deltas[q] * along;
                advections[q] = upwinds[q].add_mul(weights[q], Lanes::splat(shape.value));
                // The trial function's value changes the advecting velocity in the equation, in the
                // upwind test function and in delta.
                let gradient = samples.values.gradient(shape);
                for b in 0..D {
                    let slope = (deltas[q] * weights[q] * gradient[b]).add_mul(along, delta_slopes[q][b]);
                    for a in 0..D {
                        let newton = (advections[q] * point.gradient(VELOCITY, a, b)).add_mul(strongs[q][a], slope);
                        reactions[(a * D + b) * count + q] = if is_picard { Lanes::ZERO } else { newton };
                    }
                    reactions[(b * D + b) * count + q] += advections[q] * shift;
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

/// For each trial function and each of its components in turn, the derivative of each component of
/// the strong residual at the point `q`, where the samples stand. It holds on curved cells too.
#[inline(always)]
pub(super) fn strong_derivative<const D: usize>(
    samples: &Samples<D>,
    q: usize,
    law: &Momentum<D>,
    is_picard: bool,
    changes: &mut [Lanes],
) {
    let at = samples.point(q);
    let (u, changes) = (velocity::<D>(&at), changes.as_chunks_mut::<D>().0.as_chunks_mut::<D>().0);
    for (shape, change) in samples.piece.basis(VELOCITY, q).iter().zip(changes) {
        let gradient = samples.values.gradient(shape);
        let hessian = samples.values.hessian(shape, &gradient);
        let value = Lanes::splat(if is_picard { 0.0 } else { shape.value });
        let mut diagonal = dot(&u, &gradient) + Lanes::splat(samples.state.shift * shape.value);
        for b in 0..D {
            diagonal = diagonal.sub_mul(Lanes::splat(law.nu), hessian[b][b]);
        }
        for b in 0..D {
            for a in 0..D {
                let viscous = hessian[b][a] * (-law.nu * law.transposed);
                change[b][a] = viscous.add_mul(value, at.gradient(VELOCITY, a, b));
            }
            change[b][b] += diagonal;
        }
    }
}

#[inline(always)]
fn velocity<const D: usize>(at: &Point<Lanes>) -> Vector<D> {
    let mut u = [Lanes::ZERO; D];
    for b in 0..D {
        u[b] = at.value(VELOCITY, b);
    }
    u
}
