//! What is computed from a solution: integrals, forces, fluxes, heat, wall shear and sampled fields.

pub mod derived;
pub(crate) mod fields;
pub(crate) mod flux;
pub(crate) mod force;
mod heat;
mod means;
pub mod modes;
pub mod piece;
pub(crate) mod quantities;
pub(crate) mod shear;
pub mod stream;
