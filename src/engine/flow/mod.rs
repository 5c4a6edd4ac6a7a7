//! The stationary incompressible Navier-Stokes equations, as a problem for the solver tree.

pub mod case;
pub(crate) mod forms;
pub mod io;
pub mod law;
pub(crate) mod level;
pub mod post;
pub(crate) mod setup;
pub mod solver_hooks;

pub use case::domain::MeshFiles;
pub use case::options::Case;
pub(crate) use case::scales::units::Scales;
pub use setup::checks::Findings;
pub use solver_hooks::description::registry;
pub use solver_hooks::problem::Flow;
