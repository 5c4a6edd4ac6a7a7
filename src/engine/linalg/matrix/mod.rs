//! The distributed block-sparse matrix, and the matrices that are computed from others.

pub(crate) mod block_solve;
pub(crate) mod constant_null;
pub mod derived;
pub(crate) mod diagonal;
pub(crate) mod explicit;
pub(crate) mod interleaved;
pub mod multiply;
pub(crate) mod nest;
pub mod pattern;
pub mod product;
pub(crate) mod reblocked;
pub(crate) mod scaled;
pub mod sparse;
pub(crate) mod staged;
pub(crate) mod sum;
pub mod tiling;
pub mod transposed_product;
