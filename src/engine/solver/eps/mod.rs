//! Eigenvalue solvers, with the names and the meanings of SLEPc's EPS.

pub(crate) mod krylov_schur;
pub(crate) mod order;
pub mod role;
pub mod solver;
