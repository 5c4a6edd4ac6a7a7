//! Vectors, distributed block-sparse matrices, factorisations and their kernels.

pub mod compact;
pub mod complex;
pub mod dense;
pub mod direct;
pub(crate) mod disjoint_sets;
pub(crate) mod incomplete;
pub mod io;
pub(crate) mod jagged;
pub mod matrix;
#[cfg(feature = "mumps")]
pub(crate) mod mumps;
pub mod pages;
pub mod patches;
pub mod simd;
pub mod vector;

pub use compact::entries::EntryFormat;
pub use compact::scalar::Scalar;
pub use dense::matrix::Dense;
pub(crate) use disjoint_sets::DisjointSets;
pub use jagged::{Jagged, NONE};
pub(crate) use matrix::constant_null::ConstantNullVector;
pub(crate) use matrix::explicit::Explicit;
pub(crate) use matrix::nest::{IndexSet, Nest};
pub use matrix::pattern::Pattern;
pub(crate) use matrix::scaled::Factors;
pub use matrix::sparse::Recipe;
pub use matrix::sparse::{Matrix, Operator};
pub(crate) use patches::batch::BatchedLu;
pub use patches::packs::Verdict;
pub use patches::subdomains::Subdomains;
pub use simd::Real;
