//! The part of saddlery in which a solve spends its time.
//!
//! It is a crate of its own so that the rest need not be optimised. Depend on `saddlery`: nothing here
//! is stable but what that crate exports.

// Kernels index several arrays by one component number, as their formulas do.
#![allow(clippy::needless_range_loop)]
// These lints are for a public interface, which only `api` is.
#![allow(clippy::len_without_is_empty, clippy::new_without_default)]
// The lower layers have items that only the flow uses.
#![cfg_attr(not(feature = "flow"), allow(dead_code, unused_imports))]

pub mod allocator;
#[warn(missing_docs)]
pub mod api;
#[warn(missing_docs)]
pub mod error;
#[cfg(feature = "flow")]
pub mod fem;
#[cfg(feature = "flow")]
pub mod flow;
pub mod input;
#[cfg(feature = "flow")]
pub mod kernels;
pub mod linalg;
#[cfg(feature = "flow")]
pub mod mesh;
pub mod options;
pub mod parallel;
pub mod solver;
pub mod sort;

// For the links in the documentation of `api`.
pub use api::*;
pub use error::{Error, Failure, Reason, Result};
#[cfg(feature = "mpi")]
pub use mpi;
pub use {num_complex, sprs};
