//! Spectral transformations: operators whose largest eigenvalues are the wanted ones of a pencil.

pub mod pencil;
pub mod role;
pub(crate) mod shifted;
pub(crate) mod transform;
