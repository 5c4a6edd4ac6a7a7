//! Equations that depend on a parameter.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::linalg::Operator;
use crate::solver::snes::equations::Equations;

/// Which member of a family of equations is to be solved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// The [`StartingProblem`] with this title.
    Start(&'static str),
    /// The equations at this value of the parameter.
    At(f64),
}

/// Equations that depend on a parameter.
pub(crate) trait ParametrisedProblem: Equations {
    /// Selects the equations, writes into `x` any values that they fix, and expresses it in their
    /// unknowns, which may be scaled. Collective.
    fn select(&self, stage: Stage, x: &mut [f64]) -> Result<()>;

    /// Turns the unknowns of the selected equations back into a solution that any member of the
    /// family can start from. Collective.
    fn recover(&self, _x: &mut [f64]) {}

    /// The norm of the residual at a `guess`, without any linear term that is there only to help the
    /// solver. Such a term can be huge at a guess from another mesh. Collective.
    fn essential_residual(&self, _parameter: f64, _guess: &[f64]) -> Result<Option<f64>> {
        Ok(None)
    }

    /// What makes the last linearisation hard for an iterative solver. Collective.
    fn likely_causes(&self) -> Vec<String> {
        Vec::new()
    }

    /// The same family on the next coarser mesh, if the system's description has promised one.
    /// Collective.
    fn below(&self) -> Result<Below> {
        Err(Error::Internal("these equations have no coarser mesh".into()))
    }
}

/// A family on the next coarser mesh, and the interpolation of its solutions.
pub(crate) struct Below {
    pub problem: Box<dyn ParametrisedProblem>,
    pub interpolation: Arc<dyn Operator>,
}

/// An easy problem whose solution is the first guess of a continuation. The equations that have
/// one register it, and solve it at [`Stage::Start`].
#[derive(Clone, Copy)]
pub(crate) struct StartingProblem {
    /// The value of `-continuation_start`. The options of its own solver have it as a prefix.
    pub name: &'static str,
    /// What messages call it.
    pub title: &'static str,
    /// The help of `-continuation_start`.
    pub help: &'static str,
    /// Completes "it applies only when ..." for the options of its solver.
    pub condition: &'static str,
    /// Begins the names under its prefix that the equations read, and no solver.
    pub own_options: &'static str,
}
