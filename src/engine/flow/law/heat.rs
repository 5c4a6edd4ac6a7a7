//! The equation of the temperature at one point.
//!
//! With the strong residual L = dT/dt + u.grad T - div(kappa grad T) - source, the weak form is
//!
//! ```text
//! (dT/dt + u.grad T - source, w) + (kappa grad T, grad w) + (delta L, u.grad w).
//! ```

use super::number::Number;
use super::point::{Point, RADIAL, TEMPERATURE};
use super::table::Role;
use crate::linalg::simd::{Lanes, vectorised};

#[derive(Clone, Copy)]
pub(crate) struct Heat<const D: usize> {
    /// Whether there is advection and a derivative in time.
    pub has_inertia: bool,
    /// Zero if there is no stabilisation.
    pub supg: f64,
}

impl<const D: usize> Heat<D> {
    /// What multiplies w, and its derivative along each axis.
    pub fn weak<S: Number>(&self, at: &Point<S>, out: &mut [S]) {
        vectorised!(Lanes => {
            let at = &Point { dim: D, ..*at };
            let kappa = at.coefficient(Role::Diffusivity).unwrap_or(S::ZERO);
            let carried = if self.has_inertia { at.material_derivative(TEMPERATURE, 0) } else { S::ZERO };
            out[0] = carried - at.coefficient(Role::Source).unwrap_or(S::ZERO);
            let mut upwind = S::ZERO;
            if self.supg > 0.0 {
                upwind = at.delta(kappa) * self.supg * (out[0] - conduction(at, kappa));
            }
            for b in 0..D {
                out[1 + b] = kappa * at.gradient(TEMPERATURE, 0, b) + upwind * at.wind(b);
            }
        })
    }
}

/// div(kappa grad T)
#[inline(always)]
fn conduction<S: Number>(at: &Point<S>, kappa: S) -> S {
    let mut sum = kappa * at.diffusion(TEMPERATURE, 0);
    if let Some(inverse_radius) = at.inverse_radius() {
        sum = sum + kappa * at.gradient(TEMPERATURE, 0, RADIAL) * inverse_radius;
    }
    for b in 0..at.dim {
        if let Some(slope) = at.slope(Role::Diffusivity, b) {
            sum = sum + slope * at.gradient(TEMPERATURE, 0, b);
        }
    }
    sum
}
