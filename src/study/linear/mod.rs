//! A linear system from files, as `linsolve`, `compare`, `tune` and `view` take it.

pub(crate) mod inputs;
pub(crate) mod trial;
