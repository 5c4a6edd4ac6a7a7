//! The discrete equations on one level of the mesh hierarchy: their residual and their matrices.

pub(crate) mod assembly;
pub(crate) mod backflow;
pub(crate) mod cells;
pub(crate) mod checks;
pub(crate) mod coupling;
pub(crate) mod dimension;
pub(crate) mod face;
pub(crate) mod grad_div;
pub(crate) mod inflow;
pub(crate) mod isolated;
pub(crate) mod jacobian;
pub(crate) mod level;
pub(crate) mod momentum;
pub(crate) mod poisson;
pub(crate) mod pressure;
pub(crate) mod probes;
pub(crate) mod projection;
pub(crate) mod slip;
pub(crate) mod surface;
pub(crate) mod weights;
