//! The distributed block-sparse matrix, and the matrices that are computed from others.

pub(crate) mod block_solve;
pub(crate) mod constant_null;
pub(crate) mod derived;
pub(crate) mod diagonal;
pub(crate) mod explicit;
pub(crate) mod multiply;
pub(crate) mod nest;
pub(crate) mod pattern;
pub(crate) mod product;
pub(crate) mod reblocked;
pub(crate) mod sparse;
pub(crate) mod sum;
pub(crate) mod tiling;
pub(crate) mod transposed_product;
