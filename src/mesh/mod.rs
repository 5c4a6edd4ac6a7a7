//! Meshes: grids and Gmsh files, their partition, and uniform refinement.
//!
//! Every rank reads the whole [`SerialMesh`] mesh, keeps its own part as a [`Mesh`], and refines
//! only that.

pub(crate) mod affine;
pub(crate) mod contact;
pub(crate) mod counts;
pub(crate) mod curved;
pub(crate) mod entities;
pub(crate) mod geometry;
pub(crate) mod gmsh;
pub(crate) mod grid;
pub(crate) mod local;
pub(crate) mod locate;
pub(crate) mod moved;
pub(crate) mod neighbours;
pub(crate) mod ownership;
pub(crate) mod partition;
pub(crate) mod periodic;
pub(crate) mod refinement;
pub(crate) mod serial;
pub(crate) mod shape;

pub(crate) use affine::AffineMap;
pub(crate) use counts::EntityCounts;
pub(crate) use entities::{BarycentricNode, Facet};
pub(crate) use geometry::{Point, add_scaled, centroid, cross, difference, dot, norm};
pub(crate) use grid::Grid;
pub(crate) use local::Mesh;
pub(crate) use serial::SerialMesh;
pub(crate) use shape::Shape;
