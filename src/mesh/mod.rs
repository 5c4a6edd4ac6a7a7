//! Meshes: grids and Gmsh files, their partition, and uniform refinement.
//!
//! Every rank reads the whole [`Coarse`] mesh, keeps its own part as a [`Mesh`], and refines
//! only that.

mod census;
mod coarse;
mod contact;
mod entities;
mod geometry;
pub(crate) mod gmsh;
mod grid;
mod local;
mod partition;
mod refinement;
mod shape;

pub(crate) use census::Census;
pub(crate) use coarse::{Coarse, Facet};
pub(crate) use entities::{Entities, Site};
pub(crate) use geometry::{AffineMap, Point, centroid, cross, difference, dot, norm};
pub(crate) use grid::Grid;
pub(crate) use local::Mesh;
pub(crate) use shape::Shape;
