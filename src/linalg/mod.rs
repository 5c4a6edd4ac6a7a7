//! Vectors, distributed block-sparse matrices, factorisations and their kernels.

pub(crate) mod compact;
pub(crate) mod dense;
pub(crate) mod direct;
pub(crate) mod disjoint_sets;
pub(crate) mod incomplete;
pub(crate) mod io;
pub(crate) mod jagged;
pub(crate) mod matrix;
#[cfg(feature = "mumps")]
pub(crate) mod mumps;
pub(crate) mod pages;
pub(crate) mod patches;
pub(crate) mod simd;
pub(crate) mod vector;

pub(crate) use compact::entries::EntryFormat;
pub(crate) use compact::scalar::Scalar;
pub(crate) use dense::matrix::Dense;
pub(crate) use disjoint_sets::DisjointSets;
pub(crate) use jagged::{Jagged, NONE};
pub(crate) use matrix::constant_null::ConstantNullVector;
pub(crate) use matrix::explicit::Explicit;
pub(crate) use matrix::nest::{IndexSet, Nest};
pub(crate) use matrix::pattern::Pattern;
pub(crate) use matrix::sparse::Recipe;
pub use matrix::sparse::{Matrix, Operator};
pub(crate) use patches::batch::BatchedLu;
pub(crate) use patches::packs::Verdict;
pub(crate) use patches::subdomains::Subdomains;
pub(crate) use simd::Real;
