//! Matrix entries in 32-bit fixed point: whole multiples of a unit that many of them share.
//!
//! Entries of half the size speed a kernel up for as long as memory limits it, and
//! docs/benchmarks/performance.md has the measured gains. Single precision would not do, because a
//! grad-div term can be 1e8 times the viscous one, which the 24 digits of an `f32` would lose. Where
//! entries are of one size the exponent is wasted, and fixed point has 31 digits in the same space.

use crate::linalg::simd::{LANES, Lanes, Pack, each_lane};

/// How entries are stored. Arithmetic is always in double precision.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Precision {
    Double,
    Fixed,
}

impl Precision {
    pub const CHOICES: [(&str, Self); 2] = [("double", Self::Double), ("fixed32", Self::Fixed)];
}

/// The largest number of units. It leaves room for a unit that has been rounded.
pub(crate) const FULL_SCALE: f64 = 2.147e9;

/// A way to store the numbers of a `P`.
pub(crate) trait Stores<P>: Copy + Default + Send + Sync {
    const IS_FIXED: bool;
    /// In fixed point, the nearest integer to a value within [`FULL_SCALE`].
    fn store(value: P) -> Self;
    fn load(self) -> P;
}

/// A pack that has a form in fixed point.
pub(crate) trait Fixable: Pack + Stores<Self> {
    type Fixed: Stores<Self>;
}

impl Fixable for f64 {
    type Fixed = i32;
}

impl Fixable for Lanes {
    type Fixed = [i32; LANES];
}

impl<P: Pack + Default> Stores<P> for P {
    const IS_FIXED: bool = false;

    #[inline(always)]
    fn store(value: P) -> Self {
        value
    }
    #[inline(always)]
    fn load(self) -> P {
        self
    }
}

impl Stores<f64> for i32 {
    const IS_FIXED: bool = true;

    /// Adding 1.5 * 2^52 leaves the rounded value in the last bits. Unlike a cast, it vectorises.
    #[inline(always)]
    fn store(value: f64) -> Self {
        (value + 6_755_399_441_055_744.0).to_bits() as i32
    }
    #[inline(always)]
    fn load(self) -> f64 {
        f64::from(self)
    }
}

impl Stores<Lanes> for [i32; LANES] {
    const IS_FIXED: bool = true;

    #[inline(always)]
    fn store(value: Lanes) -> Self {
        let mut whole = [0; LANES];
        for l in 0..LANES {
            whole[l] = i32::store(value.0[l]);
        }
        whole
    }
    #[inline(always)]
    fn load(self) -> Lanes {
        each_lane!(l => f64::from(self[l]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn storing_rounds_to_the_nearest_whole_number() {
        for value in [0.0, 0.49, -0.51, 1234.7, -FULL_SCALE - 0.2, FULL_SCALE + 0.6] {
            assert_eq!(i32::store(value).load(), value.round());
        }
    }
}
