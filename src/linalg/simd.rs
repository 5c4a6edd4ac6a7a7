//! SIMD across independent problems: a kernel written for one number runs on eight at once.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

/// Runs an expression compiled for the widest instruction set that this processor has. Whatever
/// it calls has to be `#[inline(always)]` to benefit.
macro_rules! vectorised {
    ($body:expr) => {
        $crate::linalg::simd::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorised;

/// The bound makes the closure a plain `FnOnce`. Any other kind is called through a shim that is
/// not inlined, and so compiled for the baseline processor.
#[inline(always)]
pub(crate) fn dispatch<T>(kernel: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(kernel)
}

/// The bytes by which a stream is read ahead.
const DISTANCE: usize = 4096;

/// For a kernel that streams through an array and has reached `item`: starts loading as much
/// again from a little further on. The hardware's own prefetcher stops at each page, and on its
/// own reaches about half the bandwidth.
#[inline(always)]
pub(crate) fn read_ahead<T>(item: *const T) {
    for line in 0..size_of::<T>().div_ceil(64) {
        prefetch(item.wrapping_byte_add(DISTANCE + 64 * line));
    }
}

/// The same for one cache line that is not needed soon, and so goes no further than the second
/// level.
#[inline(always)]
pub(crate) fn read_far_ahead(line: *const [u8; 64]) {
    hint::<2>(line.wrapping_byte_add(DISTANCE).cast());
}

/// Starts loading the cache line at any address.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    hint::<3>(address.cast());
}

#[inline(always)]
fn hint<const LOCALITY: i32>(address: *const i8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, and never faults whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<LOCALITY>(address);
    }
    let _ = address;
}

/// Hides from the compiler what becomes of some running sums. If it sees them added to each other,
/// it keeps them in the narrow vectors that suit that last step, and not the loop.
#[inline(always)]
pub(crate) fn opaque<T>(sums: T) -> T {
    std::hint::black_box(sums)
}

/// The number of problems in a [`Lanes`].
pub(crate) const LANES: usize = 8;

/// One number from each of several problems.
pub(crate) trait Pack:
    Copy
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
{
    const WIDTH: usize;
    fn splat(value: f64) -> Self;
    fn lanes(&self) -> &[f64];
    fn lanes_mut(&mut self) -> &mut [f64];
    /// `self + a b`, rounded once.
    fn add_mul(self, a: Self, b: Self) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    fn max(self, other: Self) -> Self;

    /// `self - a b`, rounded once.
    #[inline(always)]
    fn sub_mul(self, a: Self, b: Self) -> Self {
        self.add_mul(-a, b)
    }
}

impl Pack for f64 {
    const WIDTH: usize = 1;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn lanes(&self) -> &[f64] {
        std::slice::from_ref(self)
    }
    #[inline(always)]
    fn lanes_mut(&mut self) -> &mut [f64] {
        std::slice::from_mut(self)
    }
    #[inline(always)]
    fn add_mul(self, a: Self, b: Self) -> Self {
        a.mul_add(b, self)
    }
    #[inline(always)]
    fn abs(self) -> Self {
        f64::abs(self)
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        if self > other { self } else { other }
    }
}

/// Eight numbers that fill a cache line.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub [f64; LANES]);

/// Evaluates an expression in the lane index for every lane, unrolled so that the compiler sees
/// one vector operation.
macro_rules! each_lane {
    ($l:ident => $value:expr) => {
        each_lane!($l => $value; 0 1 2 3 4 5 6 7)
    };
    ($l:ident => $value:expr; $($lane:literal)*) => {
        Lanes([$({ let $l = $lane; $value }),*])
    };
}
pub(super) use each_lane;

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

impl Pack for Lanes {
    const WIDTH: usize = LANES;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self([value; LANES])
    }
    #[inline(always)]
    fn lanes(&self) -> &[f64] {
        &self.0
    }
    #[inline(always)]
    fn lanes_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
    #[inline(always)]
    fn add_mul(self, a: Self, b: Self) -> Self {
        each_lane!(l => a.0[l].mul_add(b.0[l], self.0[l]))
    }
    #[inline(always)]
    fn abs(self) -> Self {
        each_lane!(l => self.0[l].abs())
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        each_lane!(l => self.0[l].sqrt())
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        each_lane!(l => Pack::max(self.0[l], other.0[l]))
    }
}

macro_rules! arithmetic {
    ($($Trait:ident $method:ident $op:tt),*) => {$(
        impl $Trait for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each_lane!(l => self.0[l] $op other.0[l])
            }
        }
        impl $Trait<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                each_lane!(l => self.0[l] $op other)
            }
        }
    )*};
}
arithmetic!(Add add +, Sub sub -, Mul mul *, Div div /);

impl Neg for Lanes {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        each_lane!(l => -self.0[l])
    }
}

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Lanes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
