//! The numbers in which a law is written. It is evaluated on plain ones for a residual, and on dual
//! ones for a Jacobian.

use std::ops::{Add, Mul, Sub};

use crate::linalg::simd::{Lanes, Pack};

/// One number for each cell of a batch.
pub trait Number:
    Copy
    + From<Lanes>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
{
    const ZERO: Self;
    /// Whether it carries a derivative.
    const HAS_SLOPE: bool;
    /// The same value, which no longer varies with the unknowns.
    fn frozen(self) -> Self;
    /// One over the square root.
    fn inverse_root(self) -> Self;

    /// Zero, which varies with the unknowns as this does.
    #[inline(always)]
    fn change(self) -> Self {
        self - self.frozen()
    }
}

impl Number for Lanes {
    const ZERO: Self = Lanes::ZERO;
    const HAS_SLOPE: bool = false;

    #[inline(always)]
    fn frozen(self) -> Self {
        self
    }
    #[inline(always)]
    fn inverse_root(self) -> Self {
        (Lanes::splat(1.0) / self).sqrt()
    }
}

/// A value with its derivative in one direction.
#[derive(Clone, Copy)]
pub struct Dual {
    pub value: Lanes,
    pub slope: Lanes,
}

impl Number for Dual {
    const ZERO: Self = Self { value: Lanes::ZERO, slope: Lanes::ZERO };
    const HAS_SLOPE: bool = true;

    #[inline(always)]
    fn frozen(self) -> Self {
        self.value.into()
    }
    #[inline(always)]
    fn inverse_root(self) -> Self {
        let value = self.value.inverse_root();
        Self { value, slope: self.slope * value * value * value * -0.5 }
    }
}

impl From<Lanes> for Dual {
    #[inline(always)]
    fn from(value: Lanes) -> Self {
        Self { value, slope: Lanes::ZERO }
    }
}

impl Add for Dual {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, slope: self.slope + other.slope }
    }
}

impl Sub for Dual {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { value: self.value - other.value, slope: self.slope - other.slope }
    }
}

impl Mul for Dual {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let slope = self.slope * other.value + self.value * other.slope;
        Self { value: self.value * other.value, slope }
    }
}

impl Mul<f64> for Dual {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        Self { value: self.value * factor, slope: self.slope * factor }
    }
}
