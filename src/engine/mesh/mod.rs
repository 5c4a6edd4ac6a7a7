//! Meshes: grids and files, their partition, and uniform refinement.
//!
//! Every rank reads the whole [`SerialMesh`] mesh, keeps its own part as a [`Mesh`], and refines
//! only that.

pub(crate) mod affine;
pub(crate) mod contact;
pub(crate) mod counts;
pub mod curved;
pub mod entities;
pub mod file;
pub mod geometry;
pub(crate) mod grid;
pub mod local;
pub(crate) mod locate;
pub mod motion;
pub(crate) mod moved;
pub(crate) mod neighbours;
pub(crate) mod ownership;
pub(crate) mod partition;
pub mod partners;
pub mod periodic;
pub mod raw;
pub mod refinement;
pub(crate) mod serial;
pub mod shape;
mod smoothest;
mod untangle;

pub(crate) use affine::AffineMap;
pub(crate) use counts::EntityCounts;
pub use entities::{BarycentricNode, Facet};
pub use geometry::{Point, add_scaled, centroid, cross, difference, dot, norm, padded};
pub use grid::Grid;
pub use local::Mesh;
pub use serial::SerialMesh;
pub use shape::Shape;
