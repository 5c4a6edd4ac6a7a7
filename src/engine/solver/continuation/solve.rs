//! The nonlinear solve at one stage of a continuation, and what its failure says.

use crate::error::{Error, Failure, Reason, Result};
use crate::options::parse::value;
use crate::solver::snes::equations::{Family, History, Stage, Trouble};
use crate::solver::snes::progress::Haste;
use crate::solver::snes::solver::Snes;

pub(super) type Solved = (Reason, History);

/// A solve is repeated in new scales at most so often.
const MOST_RESCALINGS: usize = 4;

/// The failure in `error`, if another guess might avoid it; otherwise the error itself.
pub(crate) fn avoidable(error: Error) -> Result<Failure> {
    match error {
        Error::Failed(failure) if failure.reason != Reason::DivergedTimeout => Ok(failure),
        error => Err(error),
    }
}

/// Solves in the scales that the equations have. Collective.
pub fn solve(snes: &mut Snes, problem: &dyn Family, stage: Stage, x: &mut [f64]) -> Result<Solved> {
    problem.select(stage, x)?;
    let mut result = snes.solve(problem, x);
    problem.recover(x);
    if let Err(Error::Failed(failure)) = &mut result {
        failure.detail += &match stage {
            Stage::Start(title) => format!(" (in {title})"),
            Stage::At(parameter) | Stage::Weighted { parameter, .. } => {
                format!(" (at the continuation value {})", value::spell(parameter))
            }
        };
    }
    result
}

/// A nonlinear solver at work on a family of equations. Its methods are collective.
pub(super) struct Attempts<'a> {
    pub snes: Box<Snes>,
    pub problem: &'a dyn Family,
    /// Whether the tree joins stars across stretched cells.
    pub joins_stars: bool,
}

impl Attempts<'_> {
    /// Solves, and solves again if the solution shows that the scales were far off.
    pub fn solve(&mut self, stage: Stage, haste: Haste, x: &mut [f64]) -> Result<Solved> {
        let mut earlier = History::default();
        for round in 0.. {
            self.snes.hasten(haste);
            let (reason, history) = solve(&mut self.snes, self.problem, stage, x)
                .map_err(|error| self.explained(error))?;
            earlier.residuals.pop();
            earlier.residuals.extend(history.residuals);
            earlier.krylov.extend(history.krylov);
            match (stage, self.problem.insight()) {
                (Stage::At(at), Some(it)) if round < MOST_RESCALINGS && it.rescale(at, x)? => {}
                _ => return Ok((reason, earlier)),
            }
        }
        unreachable!("the last round returns")
    }

    /// Adds its likely causes to the failure of the last solve.
    fn explained(&self, mut error: Error) -> Error {
        if let (Error::Failed(failure), Some(insight)) = (&mut error, self.problem.insight()) {
            failure.likely_causes = match self.trouble(failure) {
                None => Vec::new(),
                Some(linear @ Trouble::Linear { .. }) => insight.likely_causes(linear),
                Some(Trouble::Nonlinear) => vec![DIVERGING.to_owned()],
            };
        }
        error
    }

    /// What has gone wrong in the last solve, if that can be told. A linear solver is not to blame
    /// for the Jacobian of a diverging iteration.
    pub fn trouble(&self, failure: &Failure) -> Option<Trouble> {
        if failure.reason == Reason::DivergedTimeout {
            None
        } else if self.snes.course().was_diverging {
            Some(Trouble::Nonlinear)
        } else if failure.reason == Reason::DivergedPcFailed || self.snes.is_blamed_for(failure) {
            None
        } else {
            Some(Trouble::Linear { joins_stars: self.joins_stars })
        }
    }
}

const DIVERGING: &str = "Newton's method diverges, since its guess is too far from the solution; list \
    lower values first, or give `-continuation_recover`";
