//! The solution that every spec of a search has to reach.

use std::path::Path;
use std::sync::Arc;

use super::changes::{self, ChangeRow};
use crate::driver::sources::Specs;
use crate::error::{Error, Result};
use crate::options::parse::value;
use crate::parallel::Comm;
use crate::run::job::{Job, Problem};
use crate::solver::{Context, Planned};
use crate::study::agreement::Gap;
use crate::study::linear::inputs::stored_options;
use crate::study::linear::trial::Details;
use crate::study::trial::{Loaded, Results, Trial};
use crate::study::vary::Values;
use crate::study::yardstick::Yardstick;

/// The options that say when Newton's method has arrived.
const NONLINEAR_TOLERANCES: [&str; 4] =
    ["snes_convergence_test", "snes_rtol", "snes_atol", "snes_stol"];
/// The same for a linear solve, with the defaults that stand in where a method has no test.
const LINEAR_TOLERANCES: [(&str, &str); 2] = [("ksp_rtol", "1e-5"), ("ksp_atol", "1e-50")];

/// A flow's solution is the start's if no quantity differs by more than this of the largest.
const SAME_FLOW: f64 = 1e-5;

/// The options that say where a run in time ends.
const ENDS: [&str; 3] = ["ts_max_time", "ts_max_steps", "ts_exact_final_time"];
/// Its error is no worse than the start's up to this factor, since any change moves the steps a little.
const SAME_ERROR: f64 = 1.01;

/// What a planned tree sets out to do.
pub(crate) struct Goal {
    /// The values that define the solution.
    pub values: Values,
    /// The prefix of a solver that runs once, and has little time to give.
    pub untuned: Option<String>,
    pub default_spec: &'static str,
    /// How many sources of options, the first, belong to the problem and not to the spec.
    pub own_sources: usize,
}

/// What one of a [`Goal`]'s values is, for a user who tries to change it.
pub(crate) fn meaning(name: &str) -> &'static str {
    match name {
        "continuation_target" => "the value to reach",
        name if NONLINEAR_TOLERANCES.contains(&name) => "the nonlinear tolerance",
        name if LINEAR_TOLERANCES.iter().any(|it| it.0 == name) => "the tolerance",
        name if ENDS.contains(&name) => "the end of the run",
        _ => "the discrete problem",
    }
}

/// Its methods are collective.
impl Loaded<'_> {
    /// Plans the tree, and looks at no mesh.
    pub fn plan(
        &self,
        specs: &Specs,
        comm: &Comm,
        context: &Arc<Context>,
    ) -> Result<Planned<Goal>> {
        match self {
            Self::Flow(case) => {
                Job::new(&Problem::new(case, specs), &[], comm, context.clone()).map(flow_goal)
            }
            Self::Matrix(..) | Self::Pencil(..) => self.check(specs, &[], None, comm, context),
        }
    }

    /// Checks all that can be checked before a run, and that a `report` would replace no input.
    pub fn check(
        &self,
        specs: &Specs,
        overrides: &[String],
        report: Option<&Path>,
        comm: &Comm,
        context: &Arc<Context>,
    ) -> Result<Planned<Goal>> {
        let trial = self.trial(specs, overrides, comm, context)?;
        comm.sync_error(trial.check_files(report))?;
        let (planned, files) = match trial {
            Trial::Flow(trial, _) => return Ok(flow_goal(trial.planned)),
            Trial::Matrix(trial, files, _) => (trial.planned, files),
            Trial::Pencil(..) => return Err(Error::input("an eigenvalue solver cannot be tuned")),
        };
        let options = planned.tree.options();
        let in_force = |(name, default): (&str, &str)| {
            (name.to_owned(), options.get(name).map_or(default, String::as_str).to_owned())
        };
        let values = LINEAR_TOLERANCES.into_iter().map(in_force).collect();
        let own_sources = comm.sync_error(stored_options(&files.matrix))?.0.sources();
        Ok(planned.map(|_| Goal {
            values,
            untuned: None,
            default_spec: "the default solver",
            own_sources,
        }))
    }

    /// The changes that are worth trying.
    pub fn changes(&self) -> impl Iterator<Item = ChangeRow> {
        changes::table(if matches!(self, Self::Flow(_)) {
            changes::FOR_FLOWS
        } else {
            changes::FOR_MATRICES
        })
    }
}

fn flow_goal(planned: Planned<Job>) -> Planned<Goal> {
    let options = planned.tree.options();
    planned.map(|Job { case, continuation, values: reynolds, .. }| {
        let mut values = case.fingerprint.clone();
        let fixed = [&NONLINEAR_TOLERANCES[..], &ENDS].concat();
        values.extend(options.into_iter().filter(|it| fixed.contains(&it.0.as_str())));
        let target = reynolds.last();
        values.extend(target.map(|&re| ("continuation_target".into(), value::spell(re))));
        let (untuned, default_spec) =
            (continuation.and_then(|it| it.start_prefix()), case.default_spec());
        Goal { values, untuned, default_spec, own_sources: 1 }
    })
}

impl Results {
    /// The error of a run in time, if it has come as far as the `start` and is no less accurate.
    pub fn error(&self, start: &Self, yardstick: &Yardstick) -> Result<f64, String> {
        let [end, wanted] = [self, start].map(|it| it.time().unwrap_or(0.0));
        let [error, allowed] =
            [self, start].map(|it| yardstick.error(it.steps()).unwrap_or(f64::NAN));
        if end < (1.0 - 1e-12) * wanted {
            let [end, wanted] = [end, wanted].map(|time| value::rounded(time, 7));
            Err(format!("it ends at time {end}, and the start at {wanted}"))
        } else if error <= SAME_ERROR * allowed {
            Ok(error)
        } else {
            Err(format!("its error is {error:.2e}, and the start's is {allowed:.2e}"))
        }
    }

    /// How far this solution is from the one that is wanted, if it is near enough. For a flow that is
    /// the `start`'s. A linear solve has to bring its true residual down to the tolerance in the
    /// `goal`, or at least as far as the start has.
    pub fn gap(&self, start: Option<&Self>, goal: &Values) -> Result<f64, String> {
        if let Some(doubt) = self.doubts().first() {
            return Err(doubt.clone());
        }
        match (self, start) {
            (Self::Flow(reached), Some(Self::Flow(wanted))) => {
                let ends = wanted.steps.last().zip(reached.steps.last());
                match ends.and_then(|(wanted, reached)| Gap::between(wanted, reached)) {
                    Some(gap) if gap.share <= SAME_FLOW => Ok(gap.share),
                    gap => Err(gap.map_or(String::new(), |it| it.to_string())),
                }
            }
            (Self::Flow(_) | Self::Pencil { .. }, _) => Ok(0.0),
            (Self::Matrix { details: Details { true_residual, .. }, .. }, start) => {
                let tolerance = goal.get("ksp_rtol").and_then(|text| value::real(text).ok());
                let mut allowed = tolerance.unwrap_or(0.0);
                if let Some(Self::Matrix { details, .. }) = start {
                    allowed = allowed.max(details.true_residual);
                }
                match *true_residual <= allowed {
                    true => Ok(*true_residual),
                    false => {
                        Err(format!("|b - Ax|/|b| is {true_residual:.1e}, above {allowed:.1e}"))
                    }
                }
            }
        }
    }
}
