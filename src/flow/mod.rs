//! The stationary incompressible Navier-Stokes equations, as a problem for the solver tree.

mod boundary;
mod case;
mod checks;
mod condition;
mod coupling;
mod diagnosis;
mod domain;
mod drive;
mod force;
mod forms;
mod grad_div;
mod inflow;
mod isolated;
mod level;
mod model;
mod momentum;
mod pair;
mod patches;
mod pressure;
mod probe;
mod problem;
mod quantities;
mod scales;
mod size;
pub(crate) mod snapshot;
mod surface;
mod survey;
#[cfg(test)]
mod tests;
mod weights;

pub(crate) use case::Case;
pub(crate) use checks::Findings;
pub(crate) use domain::MeshFiles;
pub(crate) use problem::Flow;
pub(crate) use scales::Scales;
pub(crate) use size::Size;

/// Calls a function that is generic in the dimension.
macro_rules! in_dimension {
    ($dim:expr, $($function:ident)::+($($argument:expr),*)) => {
        if $dim == 2 { $($function)::+::<2>($($argument),*) } else { $($function)::+::<3>($($argument),*) }
    };
}
use in_dimension;
