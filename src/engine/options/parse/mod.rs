//! Text to values: options files, dictionaries, JSON records, expressions and numbers.

pub mod dictionary;
pub mod expression;
pub mod json;
pub(crate) mod python;
pub mod syntax;
pub(crate) mod tokens;
pub mod value;
