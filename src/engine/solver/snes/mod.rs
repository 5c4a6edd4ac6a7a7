//! Nonlinear solvers: the role `snes`.
//!
//! They compose as in Brune, Knepley, Smith and Tu, SIAM Review 57 (2015): any of them can
//! precondition another, be a part of a composite, or smooth a level of multigrid.

pub(crate) mod coarse;
pub(crate) mod differenced;
pub mod equations;
pub(crate) mod forcing;
pub(crate) mod line_search;
pub mod linear;
pub(crate) mod measure;
pub(crate) mod method;
pub(crate) mod methods;
pub mod point;
pub(crate) mod preconditioner;
pub(crate) mod progress;
pub(crate) mod properties;
pub mod run;
pub(crate) mod sequence;
pub mod settings;
pub(crate) mod simplified;
pub mod solver;
pub(crate) mod subspace;
