//! What to solve: the options of a flow, and their checks against the unrefined mesh.

mod axis;
mod bends;
pub(crate) mod boundaries;
pub(crate) mod coefficient;
mod complaints;
pub(crate) mod condition;
mod consistency;
pub(crate) mod derived;
pub(crate) mod domain;
pub(crate) mod flux_balance;
pub(crate) mod heat;
pub(crate) mod inlet;
pub(crate) mod line;
pub mod monitor;
pub mod names;
pub mod options;
pub(crate) mod pair;
pub mod parameters;
pub mod periodic;
pub(crate) mod probe;
pub(crate) mod rigid;
pub(crate) mod scales;
pub(crate) mod sector;
pub(crate) mod size;
pub mod time;
pub(crate) mod values;
