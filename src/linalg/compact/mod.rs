//! Matrices and factors in 32 bits an entry: single precision, or fixed point.

pub(crate) mod entries;
pub(crate) mod scalar;
pub(crate) mod sliced;
