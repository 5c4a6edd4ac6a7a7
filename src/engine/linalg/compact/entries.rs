//! How matrix entries are stored: in floating point, or in 32-bit fixed point, as whole multiples of
//! a unit that many of them share.
//!
//! Entries of half the size speed a kernel up for as long as memory limits it. Fixed point serves
//! where single precision cannot: the paper's grad-div term is up to 1e8 times the viscous one, which
//! the 24 digits of an `f32` would lose. Where entries are of one size the exponent is wasted, and
//! fixed point has 31 digits in the same space. The arithmetic on them is in double precision.

use crate::linalg::simd::{LANES, Lanes, Pack, SingleLanes, each_lane};

/// How the entries of a node in double precision are stored.
#[derive(Clone, Copy, PartialEq)]
pub enum EntryFormat {
    Floating,
    Fixed,
}

impl EntryFormat {
    pub const CHOICES: [(&str, Self); 2] = [("double", Self::Floating), ("fixed32", Self::Fixed)];
}

/// The largest number of units. It leaves room for a unit that has been rounded.
pub const FULL_SCALE: f64 = 2.147e9;

/// A way to store the numbers of a `P`.
pub trait Stores<P>: Copy + Default + Send + Sync + 'static {
    const IS_FIXED: bool;
    /// In fixed point, the nearest integer to a value within [`FULL_SCALE`].
    fn store(value: P) -> Self;
    fn load(self) -> P;
}

/// A pack, with the form in which it takes 32 bits a lane.
pub trait Compact: Pack {
    type Stored: Stores<Self>;
}

impl Compact for f64 {
    type Stored = i32;
}

impl Compact for Lanes {
    type Stored = [i32; LANES];
}

impl Compact for f32 {
    type Stored = Self;
}

impl Compact for SingleLanes {
    type Stored = Self;
}

impl<P: Pack> Stores<P> for P {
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

impl Stores<f64> for f32 {
    const IS_FIXED: bool = false;

    #[inline(always)]
    fn store(value: f64) -> Self {
        value as Self
    }
    #[inline(always)]
    fn load(self) -> f64 {
        f64::from(self)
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
        each_lane!(l => i32::store(value.0[l]))
    }
    #[inline(always)]
    fn load(self) -> Lanes {
        Lanes(each_lane!(l => f64::from(self[l])))
    }
}
