//! What a law can read at one point.

use super::number::Number;
use crate::linalg::simd::Lanes;

/// The places of the fields in every list of them, and so in a vector.
pub const VELOCITY: usize = 0;
pub const PRESSURE: usize = 1;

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
}

/// What is known at a point without the unknowns.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    pub time: f64,
    /// The coordinates. They are there only if the case has further terms.
    pub position: &'a [Lanes],
    /// The components of the body force, if there is one.
    pub force: &'a [Lanes],
    /// One over the square of the length h of the cell.
    pub inverse_h2: &'a Lanes,
    /// The same for the length k across which viscosity acts, which is less in a thin cell.
    pub inverse_k2: &'a Lanes,
}

/// The flow at one quadrature point in each cell of a batch.
#[derive(Clone, Copy)]
pub struct Point<'a, S> {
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

    /// A coefficient that depends on the unknowns, and that Picard's iteration holds fixed.
    #[inline(always)]
    pub fn coefficient(&self, value: S) -> S {
        if self.is_picard { value.frozen() } else { value }
    }
}
