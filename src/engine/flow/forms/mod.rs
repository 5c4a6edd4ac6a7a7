//! The discrete equations on one level of the mesh hierarchy: their residual and their matrices.

pub(crate) mod algebra;
pub(crate) mod assembly;
pub(crate) mod backflow;
pub(crate) mod coupling;
pub(crate) mod face;
pub(crate) mod grad_div;
pub(crate) mod heat;
pub(crate) mod integrate;
pub(crate) mod momentum;
pub(crate) mod pressure;
pub(crate) mod projection;
pub mod slip;
pub(crate) mod surface;
pub(crate) mod tables;
pub(crate) mod through_flow;
pub(crate) mod twist;
pub(crate) mod weights;
