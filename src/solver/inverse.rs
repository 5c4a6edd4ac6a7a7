//! What every linear node does once it is bound to a system.

use crate::error::Result;

/// An approximate inverse of a system's operator: a preconditioner, or a preconditioned Krylov
/// method. Its methods are collective, and an error on one rank has to be an error on all.
pub trait Inverse<S = f64>: Send {
    /// Takes in the system's current values.
    fn update(&mut self) -> Result<()>;
    /// Overwrites `x` with an approximation of A^-1 b.
    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()>;
    /// This rank's share of the work, where that is not simply its number of unknowns.
    fn load(&self) -> Option<usize> {
        None
    }
}
