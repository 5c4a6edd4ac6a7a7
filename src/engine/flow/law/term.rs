//! Further terms of the momentum equation.

use super::number::{Dual, Number};
use super::point::Point;
use crate::linalg::simd::{Lanes, vectorised};

/// A term on the left of the momentum equation, such as a drag. It enters the stabilisation and the
/// forces too, and every Jacobian has its exact derivative.
pub trait Term: Send + Sync {
    /// Its component `a`.
    fn source<S: Number>(&self, at: &Point<S>, a: usize) -> S;
}

/// Any [`Term`], compiled for both kinds of number.
pub trait AnyTerm: Send + Sync {
    fn plain(&self, at: &Point<Lanes>, a: usize) -> Lanes;
    fn dual(&self, at: &Point<Dual>, a: usize) -> Dual;
}

impl<T: Term> AnyTerm for T {
    fn plain(&self, at: &Point<Lanes>, a: usize) -> Lanes {
        vectorised!(self.source(at, a))
    }

    fn dual(&self, at: &Point<Dual>, a: usize) -> Dual {
        vectorised!(self.source(at, a))
    }
}

/// A kind of number for which every [`AnyTerm`] is compiled.
pub(crate) trait Evaluates: Number {
    fn source(term: &dyn AnyTerm, at: Point<Self>, a: usize) -> Self;
}

impl Evaluates for Lanes {
    fn source(term: &dyn AnyTerm, at: Point<Self>, a: usize) -> Self {
        term.plain(&at, a)
    }
}

impl Evaluates for Dual {
    fn source(term: &dyn AnyTerm, at: Point<Self>, a: usize) -> Self {
        term.dual(&at, a)
    }
}
