//! The solver tree: node types, planning from options, and the systems that nodes work on.
//!
//! A node passes through four stages. It is *planned* from the options and a [`SystemInfo`], with
//! no matrix in sight. The plan is *bound* to a [`System`], which is the one-off analysis. The
//! node is *updated* whenever values change, and *applied* often.
//!
//! Nothing here knows of meshes or flows: a node asks its system for what it needs.

pub(crate) mod builtin;
pub(crate) mod check;
pub(crate) mod context;
pub mod continuation;
pub(crate) mod discretisation;
pub mod eps;
pub(crate) mod group;
pub(crate) mod inverse;
pub(crate) mod joint;
pub mod ksp;
pub(crate) mod log;
pub mod log_view;
pub mod memory;
pub(crate) mod null_space;
pub(crate) mod operators;
pub mod pc;
pub(crate) mod plan;
pub mod precision;
pub mod snes;
pub mod st;
pub mod stability;
pub(crate) mod staged;
pub(crate) mod subsystem;
pub(crate) mod system;
pub(crate) mod system_info;
pub(crate) mod topology;
pub mod ts;

pub use check::Planned;
pub use context::Context;
pub(crate) use context::{Poll, Watch};
pub(crate) use discretisation::PatchShape;
pub use log::{NodeLog, Work};
pub(crate) use null_space::NullSpace;
pub(crate) use operators::{Operators, Pmat};
pub use plan::builder::Builder;
pub use plan::planner::{NodeType, Planner};
pub use plan::registry::Registry;
pub use system::System;
pub(crate) use system::{Capabilities, Coarser, Correction, SchurBlocks};
pub use system_info::SystemInfo;
