//! Finite elements: bases, quadrature, spaces, assembly over cells, and transfers between levels.

pub(crate) mod assembly;
pub mod batch;
pub(crate) mod cell_values;
pub(crate) mod dirichlet;
pub mod element;
pub(crate) mod facets;
pub mod family;
pub mod frames;
mod images;
pub(crate) mod joined;
pub(crate) mod low_order;
pub(crate) mod patch;
pub mod polynomial;
pub mod quadrature;
pub mod slip;
pub mod space;
pub(crate) mod tabulation;
pub(crate) mod transfer;

pub(crate) use assembly::{AssemblyMap, Schedule};
pub(crate) use batch::Batch;
pub(crate) use cell_values::CellValues;
pub(crate) use element::{Element, MOST_NODES, ShapeValues};
pub use family::ElementFamily;
pub(crate) use patch::PatchSeeds;
pub use space::Space;
