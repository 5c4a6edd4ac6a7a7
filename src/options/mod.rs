//! The options language: its grammar, the database, and reading from it under a prefix.
//!
//! An option is declared by the line that reads it through a [`Scope`]. Run against a database,
//! that line gives a value and a record for `view`; run against nothing, it gives the
//! [`schema`] that validation and the reference page rest on.

pub(crate) mod audit;
pub(crate) mod database;
mod dictionary;
pub(crate) mod expression;
mod foreign;
pub(crate) mod json;
mod kind;
pub(crate) mod reference;
pub(crate) mod schema;
mod scope;
pub(crate) mod syntax;
pub(crate) mod tree;
pub(crate) mod value;

pub use database::Options;
pub use kind::Kind;
pub use scope::{Prefix, Scope};
