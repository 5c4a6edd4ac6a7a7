//! What is computed from a solution: integrals, forces, fluxes, wall shear and sampled fields.

pub(crate) mod derived;
pub(crate) mod fields;
pub(crate) mod flux;
pub(crate) mod force;
pub(crate) mod piece;
pub(crate) mod quantities;
pub(crate) mod shear;
pub(crate) mod stream;
