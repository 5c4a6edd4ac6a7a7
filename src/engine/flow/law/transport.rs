//! What the laws of momentum and of heat share: a field is carried by the flow, and stabilised along it.

use super::number::Number;
use super::point::{Point, VELOCITY};
use crate::linalg::simd::Lanes;

impl<S: Number> Point<'_, S> {
    /// The advecting velocity.
    #[inline(always)]
    pub fn wind(&self, b: usize) -> S {
        self.lagged(self.value(VELOCITY, b))
    }

    /// The derivative in time of component `a` of a field, along the way of the fluid.
    #[inline(always)]
    pub fn material_derivative(&self, field: usize, a: usize) -> S {
        let mut sum = self.rate(field, a);
        for b in 0..self.dim {
            sum = sum + self.wind(b) * self.gradient(field, a, b);
        }
        sum
    }

    /// The delta of SUPG for a weight of one, (4 |u|^2 / h^2 + 144 d^2 / k^4)^(-1/2), where d is the
    /// `diffusivity`.
    #[inline(always)]
    pub fn delta(&self, diffusivity: S) -> S {
        let diffusive = diffusivity * S::from(*self.given.inverse_k2 * 12.0);
        let mut speed2 = S::ZERO;
        for b in 0..self.dim {
            speed2 = speed2 + self.wind(b) * self.wind(b);
        }
        let inverse_h2: Lanes = *self.given.inverse_h2;
        (speed2 * S::from(inverse_h2 * 4.0) + diffusive * diffusive).inverse_root()
    }
}
