//! Meshes: grids and Gmsh files, their partition, and uniform refinement.
//!
//! Every rank reads the whole [`Coarse`] mesh, keeps its own part as a [`Mesh`], and refines
//! only that.

pub(crate) mod contact;
pub(crate) mod counts;
pub(crate) mod entities;
pub(crate) mod geometry;
pub(crate) mod gmsh;
pub(crate) mod grid;
pub(crate) mod local;
pub(crate) mod partition;
pub(crate) mod refinement;
pub(crate) mod serial;
pub(crate) mod shape;

pub(crate) use counts::Census;
pub(crate) use entities::Site;
pub(crate) use geometry::{AffineMap, Point, centroid, cross, difference, dot, norm};
pub(crate) use grid::Grid;
pub(crate) use local::Mesh;
pub(crate) use serial::{Coarse, Facet};
pub(crate) use shape::Shape;
