//! A picture of a plane flow.

pub(crate) mod raster;
pub(crate) mod streamlines;
pub(crate) mod svg;
