//! Finite elements: bases, quadrature, spaces, assembly over cells, and transfers between levels.

pub(crate) mod assembly;
pub(crate) mod element;
pub(crate) mod geometry;
pub(crate) mod patch;
pub(crate) mod polynomial;
pub(crate) mod quadrature;
pub(crate) mod space;
pub(crate) mod transfer;

pub(crate) use assembly::{Batch, Schedule, Slots};
pub(crate) use element::{Element, Family, Jet, MOST_NODES};
pub(crate) use geometry::Geometry;
pub(crate) use patch::{Cores, Reach};
pub(crate) use quadrature::Quadrature;
pub(crate) use space::Space;
