//! Processes and threads: the communicator, who owns what, and the exchange of ghost values.
//!
//! One process is the communicator of size one, so the layers above have a single code path.
//! A function that communicates is *collective*: every rank calls it, in the same order.

pub(crate) mod comm;
pub(crate) mod file;
pub(crate) mod launcher;
pub(crate) mod layout;
pub(crate) mod memory;
#[cfg(feature = "mpi")]
pub(crate) mod mpi;
pub(crate) mod scatter;
pub(crate) mod threads;
pub(crate) mod world;

pub use comm::Comm;
pub(crate) use comm::{Parcels, Reduction, Traffic};
pub(crate) use launcher::leave_launch;
pub use layout::Layout;
pub(crate) use scatter::Scatter;
pub(crate) use world::World;
