//! The solver tree: node types, planning from options, and the systems that nodes work on.
//!
//! A node passes through four stages. It is *planned* from the options and an [`Outline`], with
//! no matrix in sight. The plan is *bound* to a [`System`], which is the one-off analysis. The
//! node is *updated* whenever values change, and *applied* often.
//!
//! Nothing here knows of meshes or flows: a node asks its system for what it needs.

pub(crate) mod context;
pub(crate) mod continuation;
pub(crate) mod ksp;
pub(crate) mod log_view;
pub(crate) mod null_space;
pub(crate) mod pc;
pub(crate) mod plan;
pub(crate) mod snes;
pub(crate) mod system;
pub(crate) mod system_info;

pub use context::Context;
pub(crate) use context::{Poll, Site, Work};
pub(crate) use null_space::NullSpace;
pub use plan::planner::{Builder, Planner};
pub(crate) use plan::registry::Planned;
pub use plan::registry::{NodeType, Registry};
pub use system::System;
pub(crate) use system::{Coarser, Correction, Eliminated, Model, PatchShape};
pub use system_info::Outline;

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
