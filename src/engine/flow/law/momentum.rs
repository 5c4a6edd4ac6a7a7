//! The momentum equation at one point.
//!
//! With the strong residual L = du/dt + u.grad u - f - div(2 nu eps(u)) + grad p, the weak form is
//!
//! ```text
//! (du/dt + u.grad u - f, v) + (2 nu eps(u) - p I, grad v) + (delta L, u.grad v),
//! delta = supg (4 |u|^2 / h^2 + 144 nu^2 / k^4)^(-1/2).
//! ```
//!
//! A case's further [terms](super::term) stand beside -f. For some pairs the pressure in L is not
//! p, but the one that the projection of SUPG fits.

use super::number::Number;
use super::point::{PRESSURE, Point, VELOCITY};
use super::term::{AnyTerm, Evaluates};
use crate::linalg::simd::{Lanes, Pack, vectorised};

/// The coefficients of the equation in `D` dimensions.
#[derive(Clone, Copy)]
pub(crate) struct Momentum<'a, const D: usize> {
    pub nu: f64,
    /// One in the stress form, and zero in the Laplacian form, which lacks the transposed gradient.
    pub transposed: f64,
    /// Whether there is advection and a derivative in time.
    pub has_inertia: bool,
    /// Zero if there is no stabilisation.
    pub supg: f64,
    pub terms: &'a [Box<dyn AnyTerm>],
}

impl<const D: usize> Momentum<'_, D> {
    /// For each component of v in turn: what multiplies its value, and its derivative along each axis.
    pub fn weak<S: Evaluates>(&self, at: &Point<S>, out: &mut [S]) {
        vectorised!(Lanes => {
            let at = &Point { dim: D, ..*at };
            let delta = if self.supg > 0.0 { self.delta(at) } else { S::ZERO };
            for (a, out) in out.chunks_exact_mut(1 + D).enumerate() {
                let source = self.source(at, a);
                let upwind = delta * self.strong_with(source, at, a);
                out[0] = source;
                for b in 0..D {
                    out[1 + b] = self.stress(at, a, b) + upwind * wind(at, b);
                }
            }
        })
    }

    /// The components of L.
    pub fn strong<S: Evaluates>(&self, at: &Point<S>, out: &mut [S]) {
        vectorised!(Lanes => {
            let at = &Point { dim: D, ..*at };
            for (a, out) in out.iter_mut().enumerate() {
                *out = self.strong_with(self.source(at, a), at, a);
            }
        })
    }

    #[inline(always)]
    fn strong_with<S: Number>(&self, source: S, at: &Point<S>, a: usize) -> S {
        source - at.diffusion(VELOCITY, a) * self.nu + at.gradient(PRESSURE, 0, a)
    }

    /// du/dt + u.grad u - f, and the further terms.
    #[inline(always)]
    fn source<S: Evaluates>(&self, at: &Point<S>, a: usize) -> S {
        let mut sum = S::ZERO;
        if let Some(&force) = at.given.force.get(a) {
            sum = S::from(-force);
        }
        if self.has_inertia {
            sum = sum + at.rate(VELOCITY, a);
            for b in 0..D {
                sum = sum + wind(at, b) * at.gradient(VELOCITY, a, b);
            }
        }
        for term in self.terms {
            sum = sum + S::source(&**term, *at, a);
        }
        sum
    }

    /// 2 nu eps(u) - p I
    #[inline(always)]
    fn stress<S: Number>(&self, at: &Point<S>, a: usize, b: usize) -> S {
        let strain = at.gradient(VELOCITY, a, b) + at.gradient(VELOCITY, b, a) * self.transposed;
        if a == b { strain * self.nu - at.value(PRESSURE, 0) } else { strain * self.nu }
    }

    #[inline(always)]
    pub fn delta<S: Number>(&self, at: &Point<S>) -> S {
        let diffusive = *at.given.inverse_k2 * (12.0 * self.nu);
        let mut speed2 = S::ZERO;
        for b in 0..D {
            speed2 = speed2 + wind(at, b) * wind(at, b);
        }
        let advective = speed2 * S::from(*at.given.inverse_h2 * Lanes::splat(4.0));
        (advective + S::from(diffusive * diffusive)).inverse_root() * self.supg
    }
}

/// The advecting velocity.
#[inline(always)]
fn wind<S: Number>(at: &Point<S>, b: usize) -> S {
    at.coefficient(at.value(VELOCITY, b))
}
