//! A picture of a plane flow, or of a cut through a flow in 3D.

pub mod raster;
pub(crate) mod streamlines;
pub mod svg;
