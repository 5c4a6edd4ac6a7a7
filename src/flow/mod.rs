//! The stationary incompressible Navier-Stokes equations, as a problem for the solver tree.

pub(crate) mod case;
pub(crate) mod forms;
pub(crate) mod io;
pub(crate) mod post;
pub(crate) mod run;
pub(crate) mod solver_hooks;
#[cfg(test)]
mod tests;

pub(crate) use case::domain::MeshFiles;
pub(crate) use case::options::Case;
pub(crate) use case::scales::units::Scales;
pub(crate) use case::size::Size;
pub(crate) use run::checks::Findings;
pub(crate) use solver_hooks::problem::Flow;

/// Calls a function that is generic in the dimension.
macro_rules! in_dimension {
    ($dim:expr, $($function:ident)::+($($argument:expr),*)) => {
        if $dim == 2 { $($function)::+::<2>($($argument),*) } else { $($function)::+::<3>($($argument),*) }
    };
}
use in_dimension;
