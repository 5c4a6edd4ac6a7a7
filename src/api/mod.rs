//! The public face of the crate. Its types wrap the solver tree's, which stay free to change.

pub(crate) mod linear;
pub(crate) mod matrix;
pub(crate) mod nonlinear;
pub(crate) mod patches;
pub(crate) mod preconditioner;
pub(crate) mod review;
pub(crate) mod spec;

pub use linear::LinearSolver;
pub use matrix::Matrix;
pub use nonlinear::{Equations, NonlinearSolver, Step};
pub use preconditioner::{NodeOptions, Preconditioner};
pub use spec::Spec;

use crate::error::{Error, Result};

/// Fails unless the vector called `name` has one value for each of `rows`.
fn check_length(name: &str, vector: &[f64], rows: usize) -> Result<()> {
    match vector.len() {
        length if length == rows => Ok(()),
        length => Err(Error::input(format!("{name} has {length} rows, but the matrix has {rows}"))),
    }
}
