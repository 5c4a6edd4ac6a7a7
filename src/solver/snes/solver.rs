//! A nonlinear solver: a method and its convergence test.

use super::equations::{Equations, History};
use super::progress::Progress;
use super::settings::SnesSettings;
use crate::error::{Error, Failure, Reason, Result};
use crate::options::Prefix;
use crate::solver::{Builder, Planner, SystemInfo, Work};

pub(crate) const SUMMARY: &str = "A nonlinear solver";

/// The steps of one method.
pub(crate) trait SnesMethod {
    /// Iterates on `x` until `progress` says that it has converged, or fails.
    fn solve(
        &mut self,
        equations: &dyn Equations,
        x: &mut [f64],
        progress: &mut Progress,
    ) -> Result<Reason>;
}

pub(crate) type Nonlinear = Builder<dyn SnesMethod>;

impl Planner {
    /// Plans a child that is a nonlinear solver, whose Jacobian is like `info`.
    pub(crate) fn snes(&mut self, prefix: Prefix, info: SystemInfo, help: &str) -> Builder<Snes> {
        self.child("snes", &prefix, info, help, plan).unwrap_or_else(Builder::unplanned)
    }
}

pub(crate) fn plan(options: &mut Planner) -> Option<Builder<Snes>> {
    let typed = options.typed::<Nonlinear>("newtonls", "The method");
    options.memory.children_run_in_turn();
    let settings = SnesSettings::read(options);
    let (build, log) = typed?;
    Some(Builder::boxed(move |system| {
        let method = log.run(Work::Analyse, system.comm(), || build.bind(system))?;
        let log = log.clone();
        let comm = system.comm().clone();
        let history = History::default();
        Ok(Box::new(Snes {
            method,
            progress: Progress {
                settings,
                log,
                comm,
                history,
                linear_failures: 0,
                earlier_steps: 0,
                largest_reference: f64::INFINITY,
            },
        }))
    }))
}

/// A nonlinear solver bound to its Jacobian.
pub(crate) struct Snes {
    method: Box<dyn SnesMethod>,
    progress: Progress,
}

impl Snes {
    /// Whether a failure began in this solver, and not in the linear solver below it.
    pub fn is_blamed_for(&self, failure: &Failure) -> bool {
        failure.path == self.progress.log.path
    }

    /// Solves from the guess in `x`. A failure names the deepest node that failed.
    pub fn solve(&mut self, equations: &dyn Equations, x: &mut [f64]) -> Result<(Reason, History)> {
        let log = self.progress.log.clone();
        let comm = self.progress.comm.clone();
        self.progress.largest_reference = equations.largest_reference();
        let result =
            log.run(Work::Apply, &comm, || self.method.solve(equations, x, &mut self.progress));
        self.progress.linear_failures = 0;
        let history = std::mem::take(&mut self.progress.history);
        self.progress.earlier_steps += history.krylov.len();
        let verdict = match &result {
            Ok(reason) => Some(("converged", *reason)),
            Err(Error::Failed(own)) if self.is_blamed_for(own) => {
                Some(("did not converge", own.reason))
            }
            Err(Error::Failed(_)) => Some(("did not converge", Reason::DivergedLinearSolve)),
            Err(_) => None,
        };
        if let Some((verb, reason)) = verdict.filter(|_| self.progress.settings.print_reason) {
            let steps = history.residuals.len().saturating_sub(1);
            log.print(
                &comm,
                format_args!(
                    "{} {verb} due to {reason} iterations {steps}",
                    log.solve_name("Nonlinear")
                ),
            );
        }
        Ok((result?, history))
    }
}
