//! The values of `-snes_type`.

pub(crate) mod composite;
pub(crate) mod fas;
pub(crate) mod ksponly;
pub(crate) mod newton;
pub(crate) mod ngmres;
pub(crate) mod nrichardson;
pub(crate) mod pseudo;
pub(crate) mod qn;
pub(crate) mod trust_region;
