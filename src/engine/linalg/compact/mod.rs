//! Matrices and factors in 32 bits an entry: single precision, or fixed point.

pub mod entries;
pub(crate) mod scalar;
pub mod sliced;
