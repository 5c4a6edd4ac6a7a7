//! Text to values: options files, dictionaries, JSON records, expressions and numbers.

pub(crate) mod dictionary;
pub(crate) mod expression;
pub(crate) mod json;
pub(crate) mod python;
pub(crate) mod syntax;
pub(crate) mod tokens;
pub(crate) mod value;
