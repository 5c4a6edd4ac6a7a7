//! Finite elements: bases, quadrature, spaces, assembly over cells, and transfers between levels.

pub(crate) mod assembly;
pub(crate) mod batch;
pub(crate) mod cell_values;
pub(crate) mod dirichlet;
pub(crate) mod element;
pub(crate) mod facets;
pub(crate) mod family;
pub(crate) mod frames;
pub(crate) mod joined;
pub(crate) mod patch;
pub(crate) mod polynomial;
pub(crate) mod quadrature;
pub(crate) mod slip;
pub(crate) mod space;
pub(crate) mod tabulation;
pub(crate) mod transfer;

pub(crate) use assembly::{AssemblyMap, Schedule};
pub(crate) use batch::Batch;
pub(crate) use cell_values::CellValues;
pub(crate) use element::{Element, MOST_NODES, ShapeValues};
pub(crate) use family::ElementFamily;
pub(crate) use patch::{PatchSeeds, Reach};
pub(crate) use space::Space;
