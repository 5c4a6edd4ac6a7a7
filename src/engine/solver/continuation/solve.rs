//! The nonlinear solve at one value of the parameter.

use crate::error::{Error, Failure, Reason, Result};
use crate::options::parse::value;
use crate::solver::snes::equations::{Family, History, Stage};
use crate::solver::snes::solver::Snes;

/// The failure in `error`, if another guess might avoid it; otherwise the error itself.
pub(crate) fn avoidable(error: Error) -> Result<Failure> {
    match error {
        Error::Failed(failure) if failure.reason != Reason::DivergedTimeout => Ok(failure),
        error => Err(error),
    }
}

pub fn solve(
    snes: &mut Snes,
    problem: &dyn Family,
    stage: Stage,
    x: &mut [f64],
) -> Result<(Reason, History)> {
    problem.select(stage, x)?;
    let result = snes.solve(problem, x);
    problem.recover(x);
    result.map_err(|error| explained(error, stage, snes, problem))
}

/// Adds the stage to a failure, and to that of an iterative linear solve its likely causes.
/// Collective.
fn explained(mut error: Error, stage: Stage, snes: &Snes, problem: &dyn Family) -> Error {
    if let Error::Failed(failure) = &mut error {
        failure.detail += &match stage {
            Stage::Start(title) => format!(" (in {title})"),
            Stage::At(parameter) => {
                format!(" (at the continuation value {})", value::spell(parameter))
            }
        };
        let is_iterative =
            !matches!(failure.reason, Reason::DivergedPcFailed | Reason::DivergedTimeout);
        if is_iterative && !snes.is_blamed_for(failure) {
            failure.likely_causes =
                problem.insight().map_or_else(Vec::new, |it| it.likely_causes());
        }
    }
    error
}
