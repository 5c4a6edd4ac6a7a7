//! The physics: what multiplies a test function at one point. Nothing here knows of cells or bases.

pub(crate) mod momentum;
pub(crate) mod number;
pub(crate) mod point;
pub(crate) mod term;
