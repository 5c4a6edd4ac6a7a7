//! The physics: what multiplies a test function at one point. Nothing here knows of cells or bases.

mod coefficient;
pub(crate) mod heat;
pub(crate) mod momentum;
pub(crate) mod number;
pub mod point;
pub(crate) mod table;
mod transport;
