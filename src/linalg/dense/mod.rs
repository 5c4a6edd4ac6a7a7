//! Dense matrices on one rank: those of an element, a subspace or a Krylov projection.

pub(crate) mod eigen;
pub(crate) mod matrix;
pub(crate) mod svd;
#[cfg(test)]
mod tests;
