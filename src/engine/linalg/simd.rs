//! SIMD across independent problems: a kernel written for one number runs on eight at once.

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

/// Runs an expression compiled for the vector instructions that this processor has. Whatever it
/// calls has to be `#[inline(always)]` to benefit.
///
/// Each instruction set costs the build another copy. So only a kernel that names its pack, as in
/// `vectorised!(Lanes => ...)`, has one for AVX-512, and only if that pack fills such a register.
///
/// The copies are declared in place, so that a profiler names each after the function that holds it.
macro_rules! vectorised {
    ($pack:ident => $body:expr) => {{
        // The bound makes the closure a plain `FnOnce`. Any other kind is called through a shim that
        // is not inlined, and so compiled for the baseline processor.
        #[inline(always)]
        fn dispatch<P, T>(kernel: impl FnOnce() -> T) -> T {
            #[cfg(target_arch = "x86_64")]
            {
                #[target_feature(enable = "avx512f,avx512vl,avx512dq")]
                fn avx512<T>(kernel: impl FnOnce() -> T) -> T {
                    kernel()
                }
                #[target_feature(enable = "avx2,fma")]
                fn avx2<T>(kernel: impl FnOnce() -> T) -> T {
                    kernel()
                }
                use std::is_x86_feature_detected as has;
                if const { size_of::<P>() == 64 } && has!("avx512vl") && has!("avx512dq") {
                    // SAFETY: the processor has these instructions.
                    return unsafe { avx512(kernel) };
                }
                if has!("avx2") && has!("fma") {
                    // SAFETY: likewise.
                    return unsafe { avx2(kernel) };
                }
            }
            // Kept apart, it does not add to the stack frame of the caller.
            #[inline(never)]
            fn baseline<T>(kernel: impl FnOnce() -> T) -> T {
                kernel()
            }
            baseline(kernel)
        }
        dispatch::<$pack, _>(
            #[inline(always)]
            || $body,
        )
    }};
    ($body:expr) => {
        vectorised!(f64 => $body)
    };
}
pub(crate) use vectorised;

/// The bytes by which a stream is read ahead.
pub(crate) const DISTANCE: usize = 2048;

/// For a kernel that streams through an array and has reached `item`: starts loading as much
/// again from a little further on. The hardware's own prefetcher stops at each page, and on some
/// processors reaches only half the bandwidth.
#[inline(always)]
pub fn read_ahead<T>(item: *const T) {
    for line in 0..size_of::<T>().div_ceil(64) {
        prefetch(item.wrapping_byte_add(DISTANCE + 64 * line));
    }
}

/// Starts loading the cache line at any address.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, and never faults whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<3>(address.cast());
    }
    let _ = address;
}

/// Hides from the compiler what becomes of some running sums. If it sees them added to each other,
/// it keeps them in the narrow vectors that suit that last step, and not the loop. It also keeps a loop
/// over [`Lanes`] from being vectorised a second time, with gathers.
#[inline(always)]
pub fn opaque<T>(sums: T) -> T {
    std::hint::black_box(sums)
}

/// The number of problems in a [`Lanes`].
pub const LANES: usize = 8;

/// One number from each of several problems.
pub trait Pack:
    Copy
    + Default
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + 'static
{
    type Lane: Real;
    const WIDTH: usize;
    const ZERO: Self;
    /// The nearest number to `value` in every lane.
    fn splat(value: f64) -> Self;
    /// The pack with `value(l)` in lane `l`.
    fn from_fn(value: impl Fn(usize) -> Self::Lane) -> Self;
    fn lanes(&self) -> &[Self::Lane];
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

/// `f64` or `f32`, which is also a pack of one.
pub trait Real:
    Pack<Lane = Self> + MulAssign + PartialOrd + std::iter::Sum + bytemuck::Pod
{
    const EPSILON: f64;
    const IS_SINGLE: bool = size_of::<Self>() == 4;
    /// The same value as a double.
    fn wide(self) -> f64;

    /// The nearest number of this type.
    #[inline(always)]
    fn of(value: impl Real) -> Self {
        Self::splat(value.wide())
    }
}

macro_rules! real {
    ($real:ident) => {
        impl Real for $real {
            const EPSILON: f64 = $real::EPSILON as f64;

            #[inline(always)]
            fn wide(self) -> f64 {
                self as f64
            }
        }

        impl Pack for $real {
            type Lane = Self;
            const WIDTH: usize = 1;
            const ZERO: Self = 0.0;

            #[inline(always)]
            fn splat(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn from_fn(value: impl Fn(usize) -> Self) -> Self {
                value(0)
            }
            #[inline(always)]
            fn lanes(&self) -> &[Self] {
                std::slice::from_ref(self)
            }
            #[inline(always)]
            fn add_mul(self, a: Self, b: Self) -> Self {
                a.mul_add(b, self)
            }
            #[inline(always)]
            fn abs(self) -> Self {
                $real::abs(self)
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                $real::sqrt(self)
            }
            #[inline(always)]
            fn max(self, other: Self) -> Self {
                if self > other { self } else { other }
            }
        }
    };
}
real!(f64);
real!(f32);

/// Eight doubles, which fill a cache line.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

/// Eight numbers in single precision, which need half the registers and half the instructions.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(32))]
pub struct SingleLanes(pub [f32; LANES]);

/// The array of an expression in the lane index, unrolled so that the compiler sees one vector
/// operation.
macro_rules! each_lane {
    ($l:ident => $value:expr) => {
        each_lane!($l => $value; 0 1 2 3 4 5 6 7)
    };
    ($l:ident => $value:expr; $($lane:literal)*) => {
        [$({ let $l = $lane; $value }),*]
    };
}
pub(super) use each_lane;

impl Lanes {
    pub const ZERO: Self = <Self as Pack>::ZERO;

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

macro_rules! lanes {
    ($Lanes:ident of $real:ident) => {
        impl Pack for $Lanes {
            type Lane = $real;
            const WIDTH: usize = LANES;
            const ZERO: Self = Self([0.0; LANES]);

            #[inline(always)]
            fn splat(value: f64) -> Self {
                Self([value as $real; LANES])
            }
            #[inline(always)]
            fn from_fn(value: impl Fn(usize) -> $real) -> Self {
                Self(each_lane!(l => value(l)))
            }
            #[inline(always)]
            fn lanes(&self) -> &[$real] {
                &self.0
            }
            #[inline(always)]
            fn add_mul(self, a: Self, b: Self) -> Self {
                Self(each_lane!(l => a.0[l].mul_add(b.0[l], self.0[l])))
            }
            #[inline(always)]
            fn abs(self) -> Self {
                Self(each_lane!(l => self.0[l].abs()))
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                Self(each_lane!(l => self.0[l].sqrt()))
            }
            #[inline(always)]
            fn max(self, other: Self) -> Self {
                Self(each_lane!(l => Pack::max(self.0[l], other.0[l])))
            }
        }

        lanes!($Lanes of $real: Add add +, Sub sub -, Mul mul *, Div div /);

        impl Neg for $Lanes {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self(each_lane!(l => -self.0[l]))
            }
        }

        impl AddAssign for $Lanes {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }

        impl SubAssign for $Lanes {
            #[inline(always)]
            fn sub_assign(&mut self, other: Self) {
                *self = *self - other;
            }
        }
    };
    ($Lanes:ident of $real:ident: $($Trait:ident $method:ident $op:tt),*) => {$(
        impl $Trait for $Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(each_lane!(l => self.0[l] $op other.0[l]))
            }
        }
        impl $Trait<$real> for $Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: $real) -> Self {
                Self(each_lane!(l => self.0[l] $op other))
            }
        }
    )*};
}
lanes!(Lanes of f64);
lanes!(SingleLanes of f32);
