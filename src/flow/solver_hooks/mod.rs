//! What a flow offers to the solver tree.

pub(crate) mod coarse;
pub(crate) mod description;
pub(crate) mod diagnosis;
pub(crate) mod discretisation;
pub(crate) mod patches;
pub(crate) mod problem;
pub(crate) mod slip_transfer;
pub(crate) mod transfer;
