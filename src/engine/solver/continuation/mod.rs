//! Continuation in a parameter: each solution is the guess for the next.

pub(crate) mod adaptive;
pub(crate) mod arclength;
mod bifurcation;
pub(crate) mod list;
pub mod plan;
pub(crate) mod recovery;
pub mod run;
pub(crate) mod sequence;
pub mod solve;
pub(crate) mod start;
pub mod state;
pub mod step;
pub(crate) mod stepper;
mod switch;
