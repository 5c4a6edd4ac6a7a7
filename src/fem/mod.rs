//! Finite elements: bases, quadrature, spaces, assembly over cells, and transfers between levels.

pub(crate) mod assembly;
pub(crate) mod batch;
pub(crate) mod dirichlet;
pub(crate) mod element;
pub(crate) mod facets;
pub(crate) mod geometry;
pub(crate) mod patch;
pub(crate) mod polynomial;
pub(crate) mod quadrature;
pub(crate) mod space;
pub(crate) mod tabulation;
pub(crate) mod transfer;

pub(crate) use assembly::{AssemblyMap, Schedule};
pub(crate) use batch::Batch;
pub(crate) use element::{Element, ElementFamily, MOST_NODES, ShapeValues};
pub(crate) use geometry::Geometry;
pub(crate) use patch::{PatchSeeds, Reach};
pub(crate) use space::Space;
