//! Solving on fewer ranks.

pub(crate) mod redistributed;
pub(crate) mod telescope;
