//! A nonlinear solve in progress: its history and its convergence test.

use std::sync::Arc;

use super::equations::History;
use super::point::Point;
use super::settings::{SnesSettings, USUAL_STOL};
use crate::error::{Error, Reason, Result};
use crate::linalg::vector;
use crate::parallel::Comm;
use crate::solver::NodeLog;
use crate::solver::ksp::iteration::Stagnation;
use crate::solver::ksp::settings::absolute_for;
use crate::solver::ksp::solver::Ksp;
use crate::solver::log::scientific;

/// Where another test has passed, the residual may be this many times its tolerance.
const ALLOWANCE: f64 = 100.0;

/// No linear tolerance is tightened beyond this, which rounding may keep a solver from.
const TIGHTEST: f64 = 1e-10;

/// What a caller with other guesses to try asks of a solve, beyond its options.
#[derive(Clone, Copy, Default)]
pub struct Haste {
    /// Give up as soon as the nonlinear residual rises.
    pub nonlinear: bool,
    /// Give up as soon as a linear solve stagnates.
    pub linear: bool,
    /// Do so sooner, since a better guess is at hand.
    pub is_picky: bool,
    /// A step below this share of the iterate ends the solve, whatever `-snes_stol` is.
    pub stol: f64,
}

impl Haste {
    fn impatience(self) -> Option<Stagnation> {
        let (iterations, least_gain) = if self.is_picky { (10, 4.0) } else { (15, 1.5) };
        self.linear.then_some(Stagnation { iterations, least_gain })
    }
}

/// How a solve has gone, apart from its reason.
#[derive(Clone, Copy, Default)]
pub struct Course {
    /// Whether its residual was rising at the end.
    pub was_diverging: bool,
    /// Whether [`Haste`] has ended it before its options would have.
    pub was_cut_short: bool,
    /// Whether that was in a linear solve.
    pub has_stagnated: bool,
}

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
    pub(super) haste: Haste,
    pub(super) course: Course,
    /// The sum of the squares of this rank's part of the guess.
    guess: f64,
    /// The noise in the residual is measured again at this step, or below this norm.
    next_look: (usize, f64),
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
            haste: Haste::default(),
            course: Course::default(),
            guess: 0.0,
            next_look: (0, 0.0),
        }
    }

    pub(super) fn begin(&mut self, largest_reference: f64) {
        self.largest_reference =
            self.essential.map_or(largest_reference, |it| it.max(1.0).min(largest_reference));
        (self.linear_iterations, self.linear_failures, self.is_in_step) = (0, 0, false);
        (self.course, self.next_look) = Default::default();
    }

    /// The linear iterations of the step that is under way.
    pub(super) fn linear_iterations(&self) -> usize {
        self.linear_iterations
    }

    /// Hands over the history, with any step that has failed.
    pub(super) fn end(&mut self) -> History {
        if self.is_in_step {
            self.history.krylov.push(self.linear_iterations);
        }
        self.course.was_diverging = self.is_diverging(2.0);
        (self.essential, self.haste) = Default::default();
        self.earlier_steps += self.history.krylov.len();
        std::mem::take(&mut self.history)
    }

    /// Leaves the step that is under way out of the history, and counts its work with the one before.
    pub(super) fn drop_step(&mut self) {
        self.is_in_step = false;
        if let Some(count) = self.history.krylov.last_mut() {
            *count += self.linear_iterations;
        }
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
    /// The solve starts from `y` if `has_guess`.
    pub(crate) fn solve_linear(
        &mut self,
        ksp: &mut Ksp,
        f: &[f64],
        y: &mut [f64],
        has_guess: bool,
    ) -> Result<bool> {
        let usual = ksp.tolerance();
        let share = self.essential.take().map(|essential| essential / self.history.residuals[0]);
        if let Some((usual, share)) = usual.zip(share) {
            ksp.set_tolerance((usual * share).max(TIGHTEST).min(usual));
        }
        ksp.set_impatience(self.haste.impatience());
        let mut outcome = ksp.solve(f, y, has_guess).cloned();
        // Near a root the last step is so much longer than the next that it fails `-ksp_divtol`.
        if has_guess && ksp.reason() == Reason::DivergedDtol {
            self.count_linear(outcome.map_or(0, |outcome| outcome.iterations));
            outcome = ksp.solve(f, y, false).cloned();
        }
        self.course.has_stagnated = ksp.has_stagnated();
        self.course.was_cut_short |= ksp.has_stagnated();
        ksp.set_impatience(None);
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
        let stol = self.settings.tolerances.map_or(USUAL_STOL, |test| test.stol);
        step < stol.max(self.haste.stol) * iterate
    }

    /// Whether the last step has gained little, and the noise in the residual is worth measuring.
    pub(super) fn may_be_at_floor(&self, point: &Point) -> bool {
        let (Some(test), Some(&last)) = (self.settings.tolerances, self.history.residuals.last())
        else {
            return false;
        };
        let is_due = self.clock().0 >= self.next_look.0 || point.norm <= self.next_look.1;
        is_due
            && (0.5 * last).max(self.goal()).max(test.atol) < point.norm
            && point.norm.is_finite()
    }

    /// Takes note that a residual of this `norm` has so much `noise`.
    pub(super) fn note_noise(&mut self, noise: f64, norm: f64) {
        self.next_look = (2 * self.clock().0 + 1, (10.0 * noise).max(norm / 100.0));
    }

    /// Whether the iterate has grown while its residual has hardly fallen. Any residual is only
    /// rounding at an iterate that is large enough.
    pub(super) fn has_run_away(&self, point: &Point) -> bool {
        let guess = self.comm.all_sum(self.guess).sqrt();
        point.norm > 1e-3 * self.history.residuals[0]
            && vector::norm(&self.comm, point.x) > 2.0 * guess
    }

    /// Records the residual of the next iterate. Gives the reason if the solve has converged, and an
    /// error if it cannot go on. An `excuse` is a reason to stop above the tolerances.
    pub(super) fn test(&mut self, point: &Point, excuse: Option<Reason>) -> Result<Option<Reason>> {
        let norm = point.norm;
        let SnesSettings { tolerances, max_it, monitor, .. } = self.settings;
        let step = self.history.residuals.len();
        self.history.residuals.push(norm);
        if step > 0 {
            self.history.krylov.push(std::mem::take(&mut self.linear_iterations));
        } else {
            self.guess = point.x.iter().map(|x| x * x).sum();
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
            Some(test) if norm < absolute_for(test.atol, first) || norm == 0.0 => {
                Reason::ConvergedFnormAbs
            }
            Some(_) if norm <= self.goal() => Reason::ConvergedFnormRelative,
            Some(_) if excuse.is_some() => return Ok(excuse),
            Some(test) if test.divtol > 0.0 && norm > test.divtol * first => Reason::DivergedDtol,
            Some(test) if test.most_stalls.is_some_and(|most| self.stalls() >= most) => {
                Reason::DivergedDtol
            }
            Some(_) if step >= max_it => Reason::DivergedMaxIt,
            Some(_) if self.haste.nonlinear && self.is_diverging(10.0) => {
                self.course.was_cut_short = true;
                Reason::DivergedDtol
            }
            _ => return self.log.context.check(&self.comm).map(|()| None),
        };
        if reason.converged() { Ok(Some(reason)) } else { Err(self.failure(reason)) }
    }

    /// Whether the residual is this `factor` above its least, or has been above it for two steps.
    fn is_diverging(&self, factor: f64) -> bool {
        let (residuals, stalls) = (&self.history.residuals, self.stalls());
        let last = residuals.len().saturating_sub(1);
        stalls >= 2 || stalls == 1 && residuals[last] > factor * residuals[last - 1]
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
