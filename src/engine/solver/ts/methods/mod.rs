//! One file for each family of implicit methods.

pub(crate) mod bdf;
pub(crate) mod dirk;
pub(crate) mod irk;
pub(crate) mod theta;
