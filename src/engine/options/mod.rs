//! The options language: its grammar, the database, and reading from it under a prefix.
//!
//! An option is declared by the line that reads it through a [`Scope`]. Run against a database,
//! that line gives a value and a record for `view`; run against nothing, it gives the
//! `schema` that validation and the reference page rest on.

pub mod audit;
pub mod database;
pub(crate) mod kind;
pub mod parse;
pub(crate) mod petsc_compat;
pub mod reference;
pub(crate) mod schema;
pub(crate) mod scope;
pub(crate) mod strays;
pub mod tree;

pub use database::Options;
pub use kind::Kind;
pub use scope::{Prefix, Scope};
