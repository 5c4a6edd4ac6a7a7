//! The physics: what multiplies a test function at one point. Nothing here knows of cells or bases.

pub(crate) mod momentum;
pub mod number;
pub mod point;
pub mod term;
