//! The momentum equation at one point.
//!
//! With the strong residual L = du/dt + u.grad u + K u - f - div(2 nu eps(u)) + grad p, the weak form is
//!
//! ```text
//! (du/dt + u.grad u + K u - f, v) + (2 nu eps(u) - p I, grad v) + (delta L, u.grad v).
//! ```
//!
//! About an axis, grad v has one more entry: the hoop strain v_r / r. For some pairs the pressure in L
//! is not p, but the one that the projection of SUPG fits.

use super::number::Number;
use super::point::{PRESSURE, Point, RADIAL, VELOCITY};
use super::table::Role;
use crate::linalg::simd::{Lanes, Pack, vectorised};

/// The equation in `D` dimensions.
#[derive(Clone, Copy)]
pub(crate) struct Momentum<const D: usize> {
    /// The viscosity, unless it has a table.
    pub nu: f64,
    /// One in the stress form, and zero in the Laplacian form, which lacks the transposed gradient.
    pub transposed: f64,
    /// Whether there is advection and a derivative in time.
    pub has_inertia: bool,
    /// Zero if there is no stabilisation.
    pub supg: f64,
}

impl<const D: usize> Momentum<D> {
    /// For each component of v in turn: what multiplies its value, and its derivative along each axis.
    pub fn weak<S: Number>(&self, at: &Point<S>, out: &mut [S]) {
        vectorised!(Lanes => {
            let at = &Point { dim: D, ..*at };
            let (nu, pressure, sources) = (self.viscosity(at), at.value(PRESSURE, 0), self.sources(at));
            let (mut delta, mut strong) = (S::ZERO, [S::ZERO; D]);
            if self.supg > 0.0 {
                (delta, strong) = (at.delta(nu) * self.supg, self.strong_with(sources, nu, at));
            }
            for (a, out) in out.chunks_exact_mut(1 + D).enumerate() {
                out[0] = sources[a];
                for b in 0..D {
                    out[1 + b] = nu * self.strain(at, a, b) + delta * strong[a] * at.wind(b);
                }
                out[1 + a] = out[1 + a] - pressure;
                if let (RADIAL, Some(inverse_radius)) = (a, at.inverse_radius()) {
                    out[0] = out[0] + (nu * self.hoop_strain(at) - pressure) * inverse_radius;
                }
            }
        })
    }

    /// The components of L.
    pub fn strong<S: Number>(&self, at: &Point<S>, out: &mut [S]) {
        vectorised!(Lanes => {
            let at = &Point { dim: D, ..*at };
            out.copy_from_slice(&self.strong_with(self.sources(at), self.viscosity(at), at));
        })
    }

    #[inline(always)]
    pub fn delta<S: Number>(&self, at: &Point<S>) -> S {
        let at = &Point { dim: D, ..*at };
        at.delta(self.viscosity(at)) * self.supg
    }

    #[inline(always)]
    fn viscosity<S: Number>(&self, at: &Point<S>) -> S {
        at.coefficient(Role::Viscosity).unwrap_or(Lanes::splat(self.nu).into())
    }

    /// du/dt + u.grad u + K u - f
    #[inline(always)]
    fn sources<S: Number>(&self, at: &Point<S>) -> [S; D] {
        let (mut sums, drag) = ([S::ZERO; D], at.coefficient(Role::Drag));
        for (a, sum) in sums.iter_mut().enumerate() {
            if self.has_inertia {
                *sum = at.material_derivative(VELOCITY, a);
            }
            if let Some(drag) = drag {
                *sum = *sum + drag * at.value(VELOCITY, a);
            }
            if let Some(force) = at.coefficient(Role::Force(a)) {
                *sum = *sum - force;
            }
        }
        sums
    }

    /// L, from its `sources`.
    #[inline(always)]
    fn strong_with<S: Number>(&self, mut sums: [S; D], nu: S, at: &Point<S>) -> [S; D] {
        for (a, sum) in sums.iter_mut().enumerate() {
            *sum = *sum - nu * at.diffusion(VELOCITY, a) + at.gradient(PRESSURE, 0, a);
            if let Some(inverse_radius) = at.inverse_radius() {
                let hoop = if a == RADIAL { self.hoop_strain(at) } else { S::ZERO };
                *sum = *sum - nu * (self.strain(at, a, RADIAL) - hoop) * inverse_radius;
            }
        }
        for b in 0..D {
            if let Some(slope) = at.slope(Role::Viscosity, b) {
                for (a, sum) in sums.iter_mut().enumerate() {
                    *sum = *sum - slope * self.strain(at, a, b);
                }
            }
        }
        sums
    }

    /// An entry of 2 eps(u), or in the Laplacian form of grad u.
    #[inline(always)]
    fn strain<S: Number>(&self, at: &Point<S>, a: usize, b: usize) -> S {
        at.gradient(VELOCITY, a, b) + at.gradient(VELOCITY, b, a) * self.transposed
    }

    /// The entry that it has about the axis.
    #[inline(always)]
    fn hoop_strain<S: Number>(&self, at: &Point<S>) -> S {
        at.hoop() * (1.0 + self.transposed)
    }
}
