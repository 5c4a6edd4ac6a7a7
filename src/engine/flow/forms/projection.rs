//! The projected SUPG, for pairs with a discontinuous pressure of degree one or more.
//!
//! The term is (delta (L - Pi L), u.grad v), where L is the strong residual without the pressure and
//! Pi is the L2 projection, in each piece of a cell, onto the gradients of the pressures. So it is
//! the usual SUPG with the local pressure p* that makes |L + grad p*| least. The true pressure
//! drops out, and the upper right block of the Jacobian stays B^T.
//!
//! With G the Gram matrix of the gradients, p* = -G^-1 (grad q, L). A constant has no gradient, so
//! the last basis function of the piece is left out.

use super::algebra::{Vector, along, dot};
use super::integrate::{Derivative, Linearisation};
use super::tables;
use crate::fem::MOST_NODES;
use crate::flow::law::momentum::Momentum;
use crate::flow::law::point::{PRESSURE, TEMPERATURE, VELOCITY, jet};
use crate::flow::level::samples::Samples;
use crate::flow::level::scratch::Scratch;
use crate::linalg::simd::{Lanes, Pack, vectorised};

pub(super) struct Projection {
    /// The number of gradients.
    rank: usize,
    /// The factors L D L^T of G, row by row, with the reciprocals of D on the diagonal.
    factors: Scratch,
    /// At each point in turn, the components of each gradient times the point's weight.
    gradients: Scratch,
}

impl Projection {
    /// Gives the `samples`, whose pressure has no gradient yet, that of p*.
    pub fn fit<const D: usize>(samples: &mut Samples<D>, law: &Momentum<D>) -> Self {
        let rank = samples.piece.nodes(PRESSURE).len() - 1;
        let gradients = Scratch::zeros(samples.len() * rank * D);
        let mut projection = Self { rank, factors: Scratch::zeros(rank * rank), gradients };
        let (mut pressure, mut strong) = ([Lanes::ZERO; MOST_NODES], [Lanes::ZERO; D]);
        vectorised!(Lanes => {
            let points = projection.gradients.as_chunks_mut::<D>().0.chunks_exact_mut(rank);
            for (q, weighted) in points.enumerate() {
                let weight = samples.move_to(q);
                law.strong(&samples.point(q), &mut strong);
                for (r, shape) in samples.piece.basis(PRESSURE, q)[..rank].iter().enumerate() {
                    let gradient = samples.values.gradient(shape);
                    for a in 0..D {
                        weighted[r][a] = gradient[a] * weight;
                    }
                    for s in 0..=r {
                        projection.factors[r * rank + s] += dot(&gradient, &weighted[s]);
                    }
                    pressure[r] -= dot(&weighted[r], &strong);
                }
            }
            projection.factor();
            projection.solve(&mut pressure);
        });
        samples.interpolate(PRESSURE, &[pressure], &[jet::GRADIENT]);
        projection
    }

    /// Adds what the change of p* contributes to the block `out`, whose columns are those of the velocity,
    /// or with one component `C` of the temperature. The fast kernel does its share if it `has_tables`.
    pub fn add_derivative<const D: usize, const C: usize>(
        &self,
        samples: &mut Samples<D>,
        law: &Momentum<D>,
        (mut linearisation, has_tables): (Linearisation, bool),
        out: &mut [Lanes],
    ) {
        let (rank, nodes) = (self.rank, samples.piece.nodes(VELOCITY));
        let n = samples.level.velocity().element.len();
        // For each unknown and each gradient: the derivative of (grad q, L), and (delta grad q, u.grad v).
        let mut slopes = Scratch::zeros(nodes.len() * C * rank);
        let mut tests = Scratch::zeros(nodes.len() * rank * D);
        let tests = tests.as_chunks_mut::<D>().0;
        let mut changes = Scratch::zeros(nodes.len() * C * D);
        let trial = if C == D { VELOCITY } else { TEMPERATURE };
        vectorised!(Lanes => {
            for (q, weighted) in self.gradients.as_chunks::<D>().0.chunks_exact(rank).enumerate() {
                samples.move_to(q);
                if C == D && has_tables {
                    let is_picard = linearisation.derivative == Derivative::Picard;
                    tables::strong_derivative(samples, q, law, is_picard, &mut changes);
                } else {
                    linearisation.differentiate(samples, q, trial, &|at, out| law.strong(at, out), D);
                    linearisation.along_trial_functions(samples, q, trial, &mut changes);
                }
                for (change, slopes) in changes.as_chunks().0.iter().zip(slopes.chunks_exact_mut(rank)) {
                    for (slope, gradient) in slopes.iter_mut().zip(weighted) {
                        *slope += dot(gradient, change);
                    }
                }
                let at = samples.point(q);
                let (delta, mut wind): (_, Vector<D>) = (law.delta(&at), [Lanes::ZERO; D]);
                for b in 0..D {
                    wind[b] = delta * at.value(VELOCITY, b);
                }
                let wind = samples.values.pull_back(&wind);
                for (shape, tests) in samples.piece.basis(VELOCITY, q).iter().zip(tests.chunks_exact_mut(rank)) {
                    let upwind = along(&wind, shape);
                    for (test, gradient) in tests.iter_mut().zip(weighted) {
                        for a in 0..D {
                            test[a] = test[a].add_mul(upwind, gradient[a]);
                        }
                    }
                }
            }
            for slope in slopes.chunks_exact_mut(rank) {
                self.solve(slope);
            }
            let blocks = out.as_chunks_mut::<C>().0.as_chunks_mut::<D>().0;
            for (tests, &i) in tests.chunks_exact(rank).zip(nodes) {
                for (slopes, &j) in slopes.chunks_exact(C * rank).zip(nodes) {
                    let mut block = blocks[i * n + j];
                    for (r, test) in tests.iter().enumerate() {
                        for b in 0..C {
                            let slope = slopes[b * rank + r];
                            for a in 0..D {
                                block[a][b] = block[a][b].sub_mul(test[a], slope);
                            }
                        }
                    }
                    blocks[i * n + j] = block;
                }
            }
        })
    }

    /// Factors G, of which the lower triangle is given. It is positive definite.
    #[inline(always)]
    fn factor(&mut self) {
        let (rank, g) = (self.rank, &mut self.factors);
        for k in 0..rank {
            g[k * rank + k] = Lanes::splat(1.0) / g[k * rank + k];
            for r in (k + 1..rank).rev() {
                let multiplier = g[r * rank + k] * g[k * rank + k];
                for s in k + 1..=r {
                    g[r * rank + s] = g[r * rank + s].sub_mul(multiplier, g[s * rank + k]);
                }
                g[r * rank + k] = multiplier;
            }
        }
    }

    /// Multiplies the first entries of `x` by G^-1.
    #[inline(always)]
    fn solve(&self, x: &mut [Lanes]) {
        let (rank, g) = (self.rank, &self.factors);
        for r in 0..rank {
            for s in 0..r {
                x[r] = x[r].sub_mul(g[r * rank + s], x[s]);
            }
        }
        for r in (0..rank).rev() {
            x[r] = x[r] * g[r * rank + r];
            for s in r + 1..rank {
                x[r] = x[r].sub_mul(g[s * rank + r], x[s]);
            }
        }
    }
}
