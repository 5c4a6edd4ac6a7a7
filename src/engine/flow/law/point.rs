//! What a law can read at one point.

use super::number::Number;
use super::table::Tables;
use crate::linalg::simd::{Lanes, Pack};

/// The places of the fields in every list of them, and so in a vector.
pub const VELOCITY: usize = 0;
pub const PRESSURE: usize = 1;
pub const TEMPERATURE: usize = 2;

/// The axis that points away from the axis of symmetry.
pub(crate) const RADIAL: usize = 1;

/// Keeps the root of a square away from zero, where it has no derivative.
const TINY: f64 = 1e-200;

/// The *jet* of one component of a field is the list of what a law can read of it: its value, its
/// derivative in time, its diffusion, and its derivative along each axis.
pub(crate) mod jet {
    pub const VALUE: usize = 0;
    pub const RATE: usize = 1;
    pub const DIFFUSION: usize = 2;
    pub const GRADIENT: usize = 3;

    /// Where the jet of a component begins among those of all fields. The velocity has `dim`
    /// components, and every other field has one.
    #[inline(always)]
    pub const fn start(dim: usize, field: usize, component: usize) -> usize {
        (if field == super::VELOCITY { component } else { dim + field - 1 }) * (GRADIENT + dim)
    }

    /// Where the second derivative of the velocity's component `a` along two axes stands, after the jets of
    /// all fields. These are there only if a law reads the gradient of the shear rate.
    #[inline(always)]
    pub const fn hessian(dim: usize, a: usize, b: usize, c: usize) -> usize {
        let (low, high) = if b < c { (b, c) } else { (c, b) };
        start(dim, super::TEMPERATURE + 1, 0)
            + a * dim * (dim + 1) / 2
            + high * (high + 1) / 2
            + low
    }
}

/// What is known at a point without the unknowns.
#[derive(Clone, Copy)]
pub(crate) struct Given<'a> {
    /// The coefficients, and this point's row in them.
    pub tables: &'a Tables,
    pub row: usize,
    /// In an axisymmetric flow, one over the distance from the axis.
    pub inverse_radius: Option<&'a Lanes>,
    /// One over the square of the length h of the cell.
    pub inverse_h2: &'a Lanes,
    /// The same for the length k across which viscosity acts, which is less in a thin cell.
    pub inverse_k2: &'a Lanes,
}

/// The flow at one quadrature point in each cell of a batch.
#[derive(Clone, Copy)]
pub(crate) struct Point<'a, S> {
    pub dim: usize,
    pub jets: &'a [S],
    pub given: Given<'a>,
    /// Whether the linearisation is Picard's, which does not differentiate coefficients.
    pub is_picard: bool,
}

impl<S: Number> Point<'_, S> {
    /// Component `a` of a field.
    #[inline(always)]
    pub fn value(&self, field: usize, a: usize) -> S {
        self.jets[jet::start(self.dim, field, a) + jet::VALUE]
    }

    /// Its derivative in time.
    #[inline(always)]
    pub fn rate(&self, field: usize, a: usize) -> S {
        self.jets[jet::start(self.dim, field, a) + jet::RATE]
    }

    /// Its derivative along axis `b`.
    #[inline(always)]
    pub fn gradient(&self, field: usize, a: usize, b: usize) -> S {
        self.jets[jet::start(self.dim, field, a) + jet::GRADIENT + b]
    }

    /// Its Laplacian; for the velocity in the stress form, div(2 eps(u)). It is zero unless the
    /// equations are stabilised.
    #[inline(always)]
    pub fn diffusion(&self, field: usize, a: usize) -> S {
        self.jets[jet::start(self.dim, field, a) + jet::DIFFUSION]
    }

    /// A factor that Picard's iteration holds fixed.
    #[inline(always)]
    pub fn lagged(&self, value: S) -> S {
        if self.is_picard { value.frozen() } else { value }
    }

    /// 1 / r, if the flow is axisymmetric.
    #[inline(always)]
    pub fn inverse_radius(&self) -> Option<S> {
        Some(S::from(*self.given.inverse_radius.filter(|_| self.dim == 2)?))
    }

    /// The rate of strain about the axis, u_r / r; zero in any other flow.
    #[inline(always)]
    pub fn hoop(&self) -> S {
        self.value(VELOCITY, RADIAL) * self.inverse_radius().unwrap_or(S::ZERO)
    }

    /// sqrt(2 eps:eps)
    #[inline(always)]
    pub fn shear_rate(&self) -> S {
        let square = self.shear_rate_squared();
        square * (square + Lanes::splat(TINY).into()).inverse_root()
    }

    /// Its derivative along axis `c`.
    #[inline(always)]
    pub fn shear_slope(&self, c: usize) -> S {
        let mut sum = S::ZERO;
        for a in 0..self.dim {
            for b in 0..self.dim {
                let strain = self.gradient(VELOCITY, a, b) + self.gradient(VELOCITY, b, a);
                sum = sum + strain * self.jets[jet::hessian(self.dim, a, b, c)];
            }
        }
        if let Some(inverse_radius) = self.inverse_radius() {
            let outward = if c == RADIAL { self.hoop() } else { S::ZERO };
            sum = sum
                + self.hoop()
                    * (self.gradient(VELOCITY, RADIAL, c) - outward)
                    * inverse_radius
                    * 2.0;
        }
        sum * (self.shear_rate_squared() + Lanes::splat(TINY).into()).inverse_root()
    }

    #[inline(always)]
    fn shear_rate_squared(&self) -> S {
        let mut sum = self.hoop() * self.hoop() * 2.0;
        for a in 0..self.dim {
            for b in 0..self.dim {
                let gradient = self.gradient(VELOCITY, a, b);
                let strain = gradient + self.gradient(VELOCITY, b, a);
                sum = sum + strain * strain * 0.5;
            }
        }
        sum
    }
}
