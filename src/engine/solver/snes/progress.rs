//! A nonlinear solve in progress: its history and its convergence test.

use std::sync::Arc;

use super::equations::History;
use super::settings::{SnesSettings, USUAL_STOL};
use crate::error::{Error, Reason, Result};
use crate::parallel::Comm;
use crate::solver::NodeLog;
use crate::solver::ksp::solver::Ksp;
use crate::solver::log::scientific;

/// Where another test has passed, the residual may be this many times its tolerance.
const ALLOWANCE: f64 = 100.0;

/// No linear tolerance is tightened beyond this, which rounding may keep a solver from.
const TIGHTEST: f64 = 1e-10;

/// The record of a solve, and its convergence test.
pub struct Progress {
    pub(crate) settings: SnesSettings,
    pub(crate) log: Arc<NodeLog>,
    pub(crate) comm: Comm,
    history: History,
    /// The linear iterations of the step that is under way.
    linear_iterations: usize,
    /// Whether the solve has gone on since its last test.
    is_in_step: bool,
    linear_failures: usize,
    /// The steps of all solves before this one.
    earlier_steps: usize,
    largest_reference: f64,
    /// The part of the next solve's first residual that its tolerances are to refer to.
    pub(super) essential: Option<f64>,
}

impl Progress {
    pub(super) fn new(settings: SnesSettings, log: Arc<NodeLog>, comm: Comm) -> Self {
        Self {
            settings,
            log,
            comm,
            history: History::default(),
            linear_iterations: 0,
            is_in_step: false,
            linear_failures: 0,
            earlier_steps: 0,
            largest_reference: f64::INFINITY,
            essential: None,
        }
    }

    pub(super) fn begin(&mut self, largest_reference: f64) {
        self.largest_reference =
            self.essential.map_or(largest_reference, |it| it.max(1.0).min(largest_reference));
        (self.linear_iterations, self.linear_failures, self.is_in_step) = (0, 0, false);
    }

    /// Hands over the history, with any step that has failed.
    pub(super) fn end(&mut self) -> History {
        if self.is_in_step {
            self.history.krylov.push(self.linear_iterations);
        }
        self.essential = None;
        self.earlier_steps += self.history.krylov.len();
        std::mem::take(&mut self.history)
    }

    /// The steps taken in this solve, and in those before it.
    pub(crate) fn clock(&self) -> (usize, usize) {
        (self.history.krylov.len(), self.earlier_steps)
    }

    /// The norm at which the relative test is passed.
    pub(crate) fn goal(&self) -> f64 {
        self.goal_from(self.history.residuals[0])
    }

    fn goal_from(&self, first: f64) -> f64 {
        self.settings.tolerances.map_or(0.0, |test| test.rtol * first.min(self.largest_reference))
    }

    /// The largest norm that bears out another test, in a solve that began at `first`.
    fn allowed(&self, first: f64) -> f64 {
        let absolute = self.settings.tolerances.map_or(0.0, |test| test.atol);
        (ALLOWANCE * self.goal_from(first)).min(0.5 * first).max(ALLOWANCE * absolute)
    }

    pub(super) fn is_near_goal(&self, norm: f64) -> bool {
        norm <= self.allowed(self.history.residuals[0])
    }

    /// Whether a preconditioned residual that has passed its test is borne out by F, whose norm has
    /// gone from `first` to `norm`. Fails if it is not, and no further step can help.
    pub(super) fn confirms(&self, first: f64, norm: f64) -> Result<bool> {
        let has_stalled = self.history.residuals.last() == Some(&0.0) || self.stalls() >= 3;
        if norm <= self.allowed(first) {
            return Ok(true);
        } else if !has_stalled && self.clock().0 < self.settings.max_it {
            return Ok(false);
        }
        let detail = format!(
            "the preconditioned residual has converged, but |F| is {norm:.3e} from {first:.3e}; \
             try a stronger nonlinear preconditioner, or a larger `-snes_atol`"
        );
        Err(Error::failed(Reason::DivergedInner, detail))
    }

    /// Counts linear iterations towards the step that is under way.
    pub(crate) fn count_linear(&mut self, iterations: usize) {
        self.linear_iterations += iterations;
    }

    /// Solves J y = f, and records the count. A solve that runs out of steps may be forgiven.
    /// Returns whether `y` has passed a convergence test, and its true residual bears that out.
    pub(crate) fn solve_linear(&mut self, ksp: &mut Ksp, f: &[f64], y: &mut [f64]) -> Result<bool> {
        let usual = ksp.tolerance();
        let share = self.essential.take().map(|essential| essential / self.history.residuals[0]);
        if let Some((usual, share)) = usual.zip(share) {
            ksp.set_tolerance((usual * share).max(TIGHTEST).min(usual));
        }
        let outcome = ksp.solve(f, y, false).cloned();
        if let Some((usual, _)) = usual.zip(share) {
            ksp.set_tolerance(usual);
        }
        let outcome = outcome?;
        self.count_linear(outcome.iterations);
        self.is_in_step = true;
        self.linear_failures += usize::from(!outcome.reason.converged());
        let forgiven = outcome.reason == Reason::DivergedIts
            && self.linear_failures < self.settings.most_linear_failures;
        let passed = match outcome.reason {
            Reason::ConvergedAtol => true,
            Reason::ConvergedIts | Reason::ConvergedStepLength | Reason::ConvergedNegCurve => false,
            reason => reason.converged() && outcome.true_residual < 0.5,
        };
        if outcome.reason.converged() || forgiven { Ok(passed) } else { Err(ksp.failure()) }
    }

    /// Whether a full step of this length is too short to matter.
    pub(crate) fn is_negligible(&self, step: f64, iterate: f64) -> bool {
        step < self.settings.tolerances.map_or(USUAL_STOL, |test| test.stol) * iterate
    }

    /// Records the next residual norm. Gives the reason if the solve has converged, and an error
    /// if it cannot go on.
    pub(crate) fn test(&mut self, norm: f64, negligible_step: bool) -> Result<Option<Reason>> {
        let SnesSettings { tolerances, max_it, monitor, .. } = self.settings;
        let step = self.history.residuals.len();
        self.history.residuals.push(norm);
        if step > 0 {
            self.history.krylov.push(std::mem::take(&mut self.linear_iterations));
        }
        self.is_in_step = false;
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
