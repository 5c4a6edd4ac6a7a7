//! The stationary incompressible Navier-Stokes equations, as a problem for the solver tree.

pub(crate) mod case;
pub(crate) mod forms;
pub(crate) mod io;
pub(crate) mod law;
pub(crate) mod level;
pub(crate) mod post;
pub(crate) mod run;
pub(crate) mod setup;
pub(crate) mod solver_hooks;
#[cfg(test)]
mod tests;

pub(crate) use case::domain::MeshFiles;
pub(crate) use case::options::Case;
pub(crate) use case::scales::units::Scales;
pub(crate) use setup::checks::Findings;
pub(crate) use solver_hooks::description::registry;
pub(crate) use solver_hooks::problem::Flow;
