//! Vectors, distributed block-sparse matrices, factorisations and their kernels.

mod batch;
mod constant_null;
mod derived;
mod diagonal;
pub(crate) mod direct;
mod elimination;
mod explicit;
mod fixed;
pub(crate) mod incomplete;
pub(crate) mod io;
mod jagged;
mod matrix;
mod multiply;
mod nest;
mod overlap;
mod packs;
mod pages;
mod pattern;
mod product;
pub(crate) mod relaxation;
mod rounded;
pub(crate) mod simd;
mod tally;
mod triangles;
pub(crate) mod vector;

pub(crate) use batch::BatchedLu;
pub(crate) use constant_null::{ConstantNullVector, Support};
pub(crate) use explicit::Explicit;
pub(crate) use fixed::Precision;
pub(crate) use jagged::Jagged;
pub(crate) use matrix::Recipe;
pub use matrix::{Matrix, Operator};
pub(crate) use nest::{Nest, Selection};
pub(crate) use overlap::Overlap;
pub(crate) use packs::Verdict;
pub(crate) use pattern::Pattern;
pub(crate) use rounded::Rounded;

/// Marks an absent index.
pub(crate) const NONE: u32 = u32::MAX;
