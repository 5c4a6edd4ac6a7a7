//! The linear stability of a steady state: the rightmost eigenvalues of -J v = lambda M v.

pub(crate) mod analyst;
pub mod plan;
pub mod record;
mod search;
