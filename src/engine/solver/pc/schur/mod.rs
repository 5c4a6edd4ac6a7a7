//! The Schur complement: block factorisations, and approximations of its inverse.

pub(crate) mod augmentation;
pub(crate) mod augmented;
pub(crate) mod complement;
pub(crate) mod factorisation;
pub(crate) mod lsc;
pub(crate) mod mass;
pub(crate) mod named;
pub(crate) mod pcd;
