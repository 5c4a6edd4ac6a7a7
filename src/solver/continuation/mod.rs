//! Continuation in a parameter: each solution is the guess for the next.

pub(crate) mod adaptive;
pub(crate) mod arclength;
pub(crate) mod list;
pub(crate) mod plan;
pub(crate) mod start;
pub(crate) mod run;
pub(crate) mod sequence;
pub(crate) mod solve;
pub(crate) mod state;
pub(crate) mod step;
pub(crate) mod stepper;
