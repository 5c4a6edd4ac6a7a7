//! A nonlinear solve in progress: its history and its convergence test.

use std::sync::Arc;

use super::equations::History;
use super::settings::SnesSettings;
use crate::error::{Error, Reason, Result};
use crate::parallel::Comm;
use crate::solver::NodeLog;
use crate::solver::ksp::solver::Ksp;
use crate::solver::log::scientific;

/// The record of a solve, and its convergence test.
pub(crate) struct Progress {
    pub(crate) settings: SnesSettings,
    pub(crate) log: Arc<NodeLog>,
    pub(crate) comm: Comm,
    pub(crate) history: History,
    pub(crate) linear_failures: usize,
    /// The steps of all solves before this one.
    pub(crate) earlier_steps: usize,
    pub(crate) largest_reference: f64,
}

impl Progress {
    /// The steps taken in this solve, and in those before it.
    pub(crate) fn clock(&self) -> (usize, usize) {
        (self.history.krylov.len(), self.earlier_steps)
    }

    /// The norm at which the relative test is passed.
    pub(crate) fn goal(&self) -> f64 {
        let reference = self.history.residuals[0].min(self.largest_reference);
        self.settings.tolerances.map_or(0.0, |test| test.rtol * reference)
    }

    /// Solves J y = f, and records the count. A solve that runs out of steps may be forgiven.
    /// Returns whether `y` has passed a convergence test, and its true residual bears that out.
    pub(crate) fn solve_linear(&mut self, ksp: &mut Ksp, f: &[f64], y: &mut [f64]) -> Result<bool> {
        let outcome = ksp.solve(f, y, false)?;
        self.history.krylov.push(outcome.iterations);
        self.linear_failures += usize::from(!outcome.reason.converged());
        let forgiven = outcome.reason == Reason::DivergedIts
            && self.linear_failures < self.settings.most_linear_failures;
        let passed = match outcome.reason {
            Reason::ConvergedAtol => true,
            Reason::ConvergedIts => false,
            reason => reason.converged() && outcome.true_residual < 0.5,
        };
        if outcome.reason.converged() || forgiven { Ok(passed) } else { Err(ksp.failure()) }
    }

    /// Whether a full step of this length is too short to matter.
    pub(crate) fn is_negligible(&self, step: f64, iterate: f64) -> bool {
        self.settings.tolerances.is_some_and(|tolerances| step < tolerances.stol * iterate)
    }

    /// Records the next residual norm. Gives the reason if the solve has converged, and an error
    /// if it cannot go on.
    pub(crate) fn test(&mut self, norm: f64, negligible_step: bool) -> Result<Option<Reason>> {
        let SnesSettings { tolerances, max_it, monitor, .. } = self.settings;
        let step = self.history.residuals.len();
        self.history.residuals.push(norm);
        let first = self.history.residuals[0];
        if monitor {
            self.log.print(
                &self.comm,
                format_args!("{step:3} SNES Function norm {}", scientific(norm)),
            );
        }
        let reason = match tolerances {
            _ if !norm.is_finite() => Reason::DivergedFnormNan,
            None if step >= max_it => Reason::ConvergedIts,
            Some(test) if test.force_step && step == 0 && max_it > 0 => return Ok(None),
            Some(test) if norm < test.atol || norm == 0.0 => Reason::ConvergedFnormAbs,
            Some(_) if norm <= self.goal() => Reason::ConvergedFnormRelative,
            Some(_) if negligible_step => Reason::ConvergedSnormRelative,
            Some(test) if test.divtol > 0.0 && norm > test.divtol * first => Reason::DivergedDtol,
            Some(test) if test.most_stalls.is_some_and(|most| self.stalls() >= most) => {
                Reason::DivergedDtol
            }
            Some(_) if step >= max_it => Reason::DivergedMaxIt,
            _ => return self.log.context.check(&self.comm).map(|()| None),
        };
        if reason.converged() { Ok(Some(reason)) } else { Err(self.failure(reason)) }
    }

    /// The steps since the least residual.
    fn stalls(&self) -> usize {
        let residuals = &self.history.residuals;
        let least = (0..residuals.len()).min_by(|&i, &j| residuals[i].total_cmp(&residuals[j]));
        least.map_or(0, |least| residuals.len() - 1 - least)
    }

    pub(crate) fn failure(&self, reason: Reason) -> Error {
        let residuals = &self.history.residuals;
        let step = residuals.len() - 1;
        let first = residuals[0];
        let last = residuals[residuals.len() - 1];
        Error::failed(
            reason,
            format!(
                "the nonlinear solve stopped at step {step}, with the residual at {last:.3e} from {first:.3e}"
            ),
        )
    }
}
