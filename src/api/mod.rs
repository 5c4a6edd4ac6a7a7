//! The public face of the crate. Its types wrap the solver tree's, which stay free to change.

#[cfg(feature = "flow")]
pub(crate) mod case;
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
