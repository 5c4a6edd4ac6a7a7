//! Nonlinear solvers: the role `snes`.

pub(crate) mod equations;
pub(crate) mod forcing;
pub(crate) mod ksponly;
pub(crate) mod line_search;
pub(crate) mod linear;
pub(crate) mod newton;
pub(crate) mod progress;
pub(crate) mod settings;
pub(crate) mod solver;
