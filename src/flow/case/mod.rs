//! What to solve: the options of a flow, and their checks against the unrefined mesh.

pub(crate) mod boundaries;
pub(crate) mod condition;
pub(crate) mod domain;
pub(crate) mod flux_balance;
pub(crate) mod options;
pub(crate) mod pair;
pub(crate) mod probe;
pub(crate) mod scales;
pub(crate) mod size;
pub(crate) mod values;
