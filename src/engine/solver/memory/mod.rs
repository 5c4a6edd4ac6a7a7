//! The memory that a planned tree will take. Each plan states its own share.
//!
//! The costs are fitted to measured peaks. What cannot be known beforehand, such as the fill of an
//! incomplete factorisation, is counted low or not at all, so that the estimate errs towards
//! letting a run start.

pub mod estimate;
pub(crate) mod plan;
pub mod workload;
