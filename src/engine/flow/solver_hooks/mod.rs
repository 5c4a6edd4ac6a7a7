//! A flow as the solver tree sees it.

pub(crate) mod coarse;
pub mod description;
pub(crate) mod diagnosis;
pub mod discretisation;
mod in_time;
pub mod patches;
pub mod problem;
pub(crate) mod resolution;
pub(crate) mod slip_transfer;
pub(crate) mod transfer;
