//! Preconditioners: the role `pc`.

pub(crate) mod composite;
pub(crate) mod fieldsplit;
pub(crate) mod ilu;
pub(crate) mod jacobi;
pub mod ksp;
pub(crate) mod lu;
pub(crate) mod multigrid;
#[cfg(feature = "mumps")]
mod mumps;
pub(crate) mod none;
pub(crate) mod pbjacobi;
pub(crate) mod python;
pub(crate) mod redistribute;
pub mod role;
pub(crate) mod schur;
pub(crate) mod schwarz;
pub(crate) mod sor;
pub mod svd;
