//! What is checked, located or solved once on a level, before its own equations are.

pub(crate) mod checks;
pub(crate) mod inflow;
pub(crate) mod poisson;
pub(crate) mod probes;
