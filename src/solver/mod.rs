//! The solver tree: node types, planning from options, and the systems that nodes work on.
//!
//! A node passes through four stages. It is *planned* from the options and an [`Outline`], with
//! no matrix in sight. The plan is *bound* to a [`System`], which is the one-off analysis. The
//! node is *updated* whenever values change, and *applied* often.
//!
//! Nothing here knows of meshes or flows: a node asks its system for what it needs.

mod context;
pub(crate) mod continuation;
pub(crate) mod ksp;
mod null_space;
mod outline;
pub(crate) mod pc;
mod planner;
mod python;
mod queries;
mod registry;
pub(crate) mod snes;
mod system;

pub use context::Context;
pub(crate) use context::{Poll, Site, Work};
pub(crate) use null_space::NullSpace;
pub use outline::Outline;
pub use planner::{Builder, Planner};
pub(crate) use registry::Planned;
pub use registry::{NodeType, Registry};
pub use system::System;
pub(crate) use system::{Coarser, Correction, Eliminated, Model, PatchShape};

use crate::error::Result;

/// An approximate inverse of a system's operator: a preconditioner, or a Krylov method round one.
/// Its methods are collective, and an error on one rank has to be an error on all.
pub trait Inverse: Send {
    /// Takes in the system's current values.
    fn update(&mut self) -> Result<()>;
    /// Overwrites `x` with an approximation of A^-1 b.
    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()>;
    /// This rank's share of the work, where that is not simply its number of unknowns.
    fn load(&self) -> Option<usize> {
        None
    }
}
