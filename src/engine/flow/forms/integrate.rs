//! The integral of any law against the test functions, and its derivative. Nothing here knows what
//! the law is.
//!
//! A law gives, for each component of the test field in turn, what multiplies the test function and
//! what multiplies its derivative along each axis. Dual numbers give the derivatives of those with
//! respect to each entry of a jet, and the chain rule does the rest.

use crate::flow::law::number::{Dual, Number};
use crate::flow::law::point::{Point, VELOCITY, jet};
use crate::flow::level::samples::Samples;
use crate::flow::level::scratch::Scratch;
use crate::linalg::simd::{Lanes, Pack, opaque, vectorised};

/// Writes some numbers that depend on the fields at a point.
pub(super) type Law<'a, S> = &'a dyn Fn(&Point<S>, &mut [S]);

/// Adds the integral of `law` against each function of the field `test` to `out`, node by node.
pub(super) fn residual<const D: usize>(
    samples: &mut Samples<D>,
    test: usize,
    law: Law<Lanes>,
    out: &mut [Lanes],
) {
    let components = samples.level.fields[test].components;
    let integrands = &mut |samples: &mut Samples<D>, q, out: &mut _| law(&samples.point(q), out);
    add_tested(samples, test, integrands, out, components, &[0, 1, 2][..components]);
}

/// Adds the derivative of that with respect to the field `trial` to `out`, which has a block for
/// each pair of a test node and a trial node.
pub(super) fn jacobian<const D: usize>(
    samples: &mut Samples<D>,
    [test, trial]: [usize; 2],
    linearisation: &mut Linearisation,
    law: Law<Dual>,
    out: &mut [Lanes],
) {
    let [rows, columns] = [test, trial].map(|field| samples.level.fields[field].components);
    let (nodes, all) =
        (samples.piece.nodes(trial), samples.level.fields[trial].space.element.len());
    let place = |at: usize| {
        let (j, b, a) = (at / (rows * columns), at / rows % columns, at % rows);
        (nodes[j] * rows + a) * columns + b
    };
    let places: Vec<usize> = (0..nodes.len() * columns * rows).map(place).collect();
    let changes = &mut |samples: &mut Samples<D>, q, changes: &mut _| {
        linearisation.differentiate(samples, q, trial, law, rows * (1 + D));
        linearisation.along_trial_functions(samples, q, trial, changes);
    };
    add_tested(samples, test, changes, out, all * rows * columns, &places);
}

/// So many points are summed in registers. A cell's matrix is too large for the nearest cache.
const POINTS: usize = 4;

/// Integrates some integrands against the test functions; `evaluate` writes them all at one point. The
/// result for integrand k and test node i is added to `out[i * stride + places[k]]`.
fn add_tested<const D: usize>(
    samples: &mut Samples<D>,
    test: usize,
    evaluate: &mut dyn FnMut(&mut Samples<D>, usize, &mut [Lanes]),
    out: &mut [Lanes],
    stride: usize,
    places: &[usize],
) {
    let (piece, last, width) = (samples.piece, samples.len() - 1, places.len() * (1 + D));
    let mut integrands = Scratch::zeros(POINTS * width);
    vectorised!(Lanes => for first in (0..=last).step_by(POINTS) {
        for (q, integrands) in (first..).zip(integrands.chunks_exact_mut(width)) {
            if q > last {
                integrands.fill(Lanes::ZERO);
                continue;
            }
            evaluate(samples, q, integrands);
            let weight = samples.move_to(q);
            for integrand in integrands.chunks_exact_mut(1 + D) {
                let mut flux = [Lanes::ZERO; D];
                for b in 0..D {
                    flux[b] = weight * integrand[1 + b];
                }
                integrand[0] = weight * integrand[0];
                integrand[1..].copy_from_slice(&samples.values.pull_back(&opaque(flux)));
            }
        }
        let nodes = piece.nodes(test);
        let bases: [_; POINTS] =
            std::array::from_fn(|m| &piece.basis(test, last.min(first + m))[..nodes.len()]);
        for (k, &place) in places.iter().enumerate() {
            let (mut sources, mut fluxes) = ([Lanes::ZERO; POINTS], [[Lanes::ZERO; D]; POINTS]);
            for m in 0..POINTS {
                let integrand = &integrands[m * width + k * (1 + D)..][..1 + D];
                sources[m] = integrand[0];
                fluxes[m].copy_from_slice(&integrand[1..]);
            }
            for (i, &node) in nodes.iter().enumerate() {
                let mut sums = [Lanes::ZERO; POINTS];
                for (m, sum) in sums.iter_mut().enumerate() {
                    *sum = sources[m] * bases[m][i].value;
                    for b in 0..D {
                        *sum = sum.add_mul(fluxes[m][b], Lanes::splat(bases[m][i].gradient[b]));
                    }
                }
                out[node * stride + place] += (sums[0] + sums[1]) + (sums[2] + sums[3]);
            }
        }
    })
}

/// Which derivative of F(t, x, x') is taken.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Derivative {
    /// dF/dx + shift dF/dx'
    Newton,
    /// The same with the coefficients held fixed.
    Picard,
    /// dF/dx'
    Mass,
}

/// The derivatives of a law at one point.
pub(super) struct Linearisation {
    pub derivative: Derivative,
    /// Whether the law reads the diffusion.
    has_diffusion: bool,
    jets: Vec<Dual>,
    results: Vec<Dual>,
    /// For each entry of the jets of one field, the derivative of each result. That with respect to
    /// a value includes the shift times that with respect to its rate.
    slopes: Vec<Lanes>,
    /// The same for the second derivatives of the velocity, if the law reads those.
    of_hessians: Vec<Lanes>,
}

impl Linearisation {
    pub fn new(derivative: Derivative, is_stabilised: bool) -> Self {
        let has_diffusion = is_stabilised && derivative != Derivative::Mass;
        Self {
            derivative,
            has_diffusion,
            jets: Vec::new(),
            results: Vec::new(),
            slopes: Vec::new(),
            of_hessians: Vec::new(),
        }
    }

    /// Finds the `slopes` of a `law` that has `count` results, with respect to one `field`.
    pub fn differentiate<const D: usize>(
        &mut self,
        samples: &Samples<D>,
        q: usize,
        field: usize,
        law: Law<Dual>,
        count: usize,
    ) {
        let Self { derivative, has_diffusion, jets, results, slopes, of_hessians } = self;
        let [is_picard, is_mass] =
            [Derivative::Picard, Derivative::Mass].map(|it| *derivative == it);
        let (of_value, of_rate) = if is_mass { (0.0, 1.0) } else { (1.0, samples.state.shift) };
        let (at, entries) =
            (samples.point(q), jet::start(D, field, 0)..jet::start(D, field + 1, 0));
        results.resize(count, Dual::ZERO);
        slopes.resize(entries.len() * count, Lanes::ZERO);
        let reads_hessians =
            samples.has_hessians && field == VELOCITY && *derivative == Derivative::Newton;
        let hessians =
            jet::hessian(D, 0, 0, 0)..jet::hessian(D, if reads_hessians { D } else { 0 }, 0, 0);
        of_hessians.resize(hessians.len() * count, Lanes::ZERO);
        vectorised!(Lanes => {
            jets.resize(at.jets.len(), Dual::ZERO);
            for (dual, &value) in jets.iter_mut().zip(at.jets) {
                *dual = value.into();
            }
            for (entry, slopes) in entries.zip(slopes.chunks_exact_mut(count)) {
                let part = entry % (jet::GRADIENT + D);
                let is_idle = part == jet::RATE || (part == jet::DIFFUSION && !*has_diffusion);
                if is_idle || (is_mass && part != jet::VALUE) {
                    continue;
                }
                let rate = entry - part + jet::RATE;
                jets[rate].slope = Lanes::splat(if part == jet::VALUE { of_rate } else { 0.0 });
                jets[entry].slope = Lanes::splat(of_value);
                law(&Point { dim: D, jets, given: at.given, is_picard }, results);
                (jets[entry].slope, jets[rate].slope) = (Lanes::ZERO, Lanes::ZERO);
                for (slope, result) in slopes.iter_mut().zip(&*results) {
                    *slope = result.slope;
                }
            }
            for (entry, slopes) in hessians.zip(of_hessians.chunks_exact_mut(count)) {
                jets[entry].slope = Lanes::splat(1.0);
                law(&Point { dim: D, jets, given: at.given, is_picard }, results);
                jets[entry].slope = Lanes::ZERO;
                slopes.iter_mut().zip(&*results).for_each(|(slope, result)| *slope = result.slope);
            }
        })
    }

    /// The chain rule. For each basis function of `field` and each of its components in turn, writes
    /// the derivative of each result with respect to that unknown.
    pub fn along_trial_functions<const D: usize>(
        &self,
        samples: &mut Samples<D>,
        q: usize,
        field: usize,
        changes: &mut [Lanes],
    ) {
        let (components, transposed) =
            (samples.level.fields[field].components, samples.transposed(field));
        let count = self.slopes.len() / (components * (jet::GRADIENT + D));
        let slopes = |b: usize, part: usize| {
            &self.slopes[(b * (jet::GRADIENT + D) + part) * count..][..count]
        };
        vectorised!(Lanes => {
            samples.move_to(q);
            let basis = samples.piece.basis(field, q);
            for (shape, changes) in basis.iter().zip(changes.chunks_exact_mut(components * count)) {
                let gradient = samples.values.gradient(shape);
                let (mut hessian, mut laplacian) = ([[Lanes::ZERO; D]; D], Lanes::ZERO);
                if self.has_diffusion || !self.of_hessians.is_empty() {
                    hessian = samples.values.hessian(shape, &gradient);
                    for k in 0..D {
                        laplacian += hessian[k][k];
                    }
                }
                for (b, changes) in changes.chunks_exact_mut(count).enumerate() {
                    for (r, change) in changes.iter_mut().enumerate() {
                        let mut sum = slopes(b, jet::VALUE)[r] * shape.value;
                        sum = sum.add_mul(slopes(b, jet::DIFFUSION)[r], laplacian);
                        for k in 0..D {
                            sum = sum.add_mul(slopes(b, jet::GRADIENT + k)[r], gradient[k]);
                            if transposed {
                                sum = sum.add_mul(slopes(k, jet::DIFFUSION)[r], hessian[b][k]);
                            }
                        }
                        *change = sum;
                    }
                    for k in (0..D).filter(|_| !self.of_hessians.is_empty()) {
                        for l in 0..=k {
                            let entry = jet::hessian(D, b, k, l) - jet::hessian(D, 0, 0, 0);
                            for (change, &slope) in changes.iter_mut().zip(&self.of_hessians[entry * count..]) {
                                *change = change.add_mul(slope, hessian[k][l]);
                            }
                        }
                    }
                }
            }
        })
    }
}
