//! Processes and threads: the communicator, who owns what, and the exchange of ghost values.
//!
//! One process is the communicator of size one, so the layers above have a single code path.
//! A function that communicates is *collective*: every rank calls it, in the same order.

pub mod comm;
pub mod file;
pub(crate) mod launcher;
pub mod layout;
pub mod memory;
#[cfg(feature = "mpi")]
pub mod mpi;
pub(crate) mod pairwise;
pub(crate) mod scatter;
pub mod threads;
pub(crate) mod world;

pub use comm::Comm;
pub use comm::{Parcels, Reduction, Traffic};
pub use launcher::leave_launch;
pub use layout::Layout;
pub use pairwise::Transport;
pub use scatter::Scatter;
pub use world::World;
