//! What is computed from a solution: integrals, forces, probes and sampled fields.

pub(crate) mod fields;
pub(crate) mod force;
pub(crate) mod piece;
pub(crate) mod quantities;
