//! A picture of a plane flow, of a cut through a flow in 3D, or of a wall.

pub mod raster;
pub(crate) mod streamlines;
pub mod svg;
pub mod wall;
mod window;
