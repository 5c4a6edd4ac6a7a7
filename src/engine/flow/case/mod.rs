//! What to solve: the options of a flow, and their checks against the unrefined mesh.

mod bends;
pub(crate) mod boundaries;
pub(crate) mod condition;
pub(crate) mod domain;
pub(crate) mod flux_balance;
pub(crate) mod inlet;
pub(crate) mod line;
pub mod monitor;
pub mod names;
pub mod options;
pub(crate) mod pair;
pub mod periodic;
pub(crate) mod probe;
pub(crate) mod rigid;
pub(crate) mod scales;
pub(crate) mod sector;
pub(crate) mod size;
pub mod time;
pub(crate) mod values;
