//! Saddlery composes solvers at run time. Options in PETSc's language are planned into a tree of
//! nodes (continuation, Newton, Krylov methods, block preconditioners, multigrid), checked as a
//! whole, and then bound to a system.

// Kernels index several arrays by one component number, as their formulas do.
#![allow(clippy::needless_range_loop)]

#[doc(hidden)]
pub mod cli;
mod error;
mod fem;
mod flow;
mod input;
mod linalg;
mod mesh;
mod options;
mod parallel;
mod solver;

pub use error::{Error, Failure, Reason, Result};
pub use input::{Diagnostic, Place};
