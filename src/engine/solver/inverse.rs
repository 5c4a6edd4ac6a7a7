//! What every linear node does once it is bound to a system.

use crate::error::Result;

/// An approximate inverse of a system's operator: a preconditioner, or a preconditioned Krylov
/// method. Its methods are collective, and an error on one rank has to be an error on all.
pub trait Inverse<S = f64>: Send {
    /// Takes in the system's current values.
    fn update(&mut self) -> Result<()>;
    /// Overwrites `x` with an approximation of A^-1 b.
    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()>;
    /// Its cheaper ways of serving a stationary iteration, if it has any at present.
    fn as_sweeper(&mut self) -> Option<&mut dyn Sweeper<S>> {
        None
    }
    /// This rank's share of the work, where that is not simply its number of unknowns.
    fn load(&self) -> Option<usize> {
        None
    }
}

/// A preconditioner B that works in place on its own copy of the matrix A, as PETSc's
/// `PCApplyRichardson` does.
pub trait Sweeper<S> {
    /// x += B (b - A x), where `x` is taken to be zero unless `has_guess`.
    fn sweep(&mut self, b: &[S], x: &mut [S], has_guess: bool) -> Result<()>;
    /// r = b - A x, for the `b` of the last sweep and the `x` that it gave.
    fn residual(&mut self, x: &[S], r: &mut [S]);
}
