//! Finite elements: bases, quadrature, spaces, assembly over cells, and transfers between levels.

mod assembly;
mod element;
mod geometry;
mod patch;
mod polynomial;
mod quadrature;
mod space;
pub(crate) mod transfer;

pub(crate) use assembly::{Batch, Schedule, Slots};
pub(crate) use element::{Element, Family, Jet, MOST_NODES};
pub(crate) use geometry::Geometry;
pub(crate) use patch::{Cores, Reach};
pub(crate) use quadrature::Quadrature;
pub(crate) use space::Space;
