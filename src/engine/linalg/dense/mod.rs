//! Dense matrices on one rank: those of an element, a subspace or a Krylov projection.

pub mod eigen;
pub mod matrix;
pub mod schur;
pub mod svd;
