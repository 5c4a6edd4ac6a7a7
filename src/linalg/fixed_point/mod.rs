//! Matrices and factors whose entries are stored in 32-bit fixed point.

pub(crate) mod entries;
pub(crate) mod rounded;
