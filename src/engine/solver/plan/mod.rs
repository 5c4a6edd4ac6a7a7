//! Planning: from options and a description of the system to a tree of builders.

pub mod builder;
pub(crate) mod planner;
pub(crate) mod queries;
pub mod registry;
