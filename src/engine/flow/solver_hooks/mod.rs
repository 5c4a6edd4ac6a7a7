//! What a flow offers to the solver tree.

pub(crate) mod coarse;
pub mod description;
pub(crate) mod diagnosis;
pub mod discretisation;
pub mod patches;
pub mod problem;
pub(crate) mod slip_transfer;
pub(crate) mod transfer;
