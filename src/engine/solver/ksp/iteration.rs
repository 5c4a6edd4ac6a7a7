//! A linear solve in progress: its products, its convergence test, and its monitors.

use std::sync::Arc;

use super::settings::{KspSettings, KspTolerances, NORMS, Norm, Side, absolute_for};
use crate::error::{Error, Reason, Result};
use crate::linalg::{Operator, Real, vector};
use crate::parallel::Comm;
use crate::solver::inverse::Inverse;
use crate::solver::log::scientific;
use crate::solver::{NodeLog, System};

/// How a linear solve ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// Why it stopped.
    pub reason: Reason,
    /// The iterations that it took.
    pub iterations: usize,
    /// The norm that was tested, from iteration 0 on.
    pub residuals: Vec<f64>,
    /// |b - Ax| / |b|, computed afresh at the end.
    pub true_residual: f64,
}

/// A solve stagnates if so many `iterations` reduce its residual by less than this factor.
#[derive(Clone, Copy)]
pub(crate) struct Stagnation {
    pub iterations: usize,
    pub least_gain: f64,
}

/// A solve that has passed its test too soon, and goes on from its iterate.
#[derive(Clone, Copy)]
struct Extension {
    /// The iterations taken before.
    earlier: usize,
    /// The factor by which the tested norm has to fall, if the tolerances are not enough.
    reduction: Option<f64>,
}

/// A method's view of the solve in progress.
pub(crate) struct Iteration<S: Real = f64> {
    pub system: System,
    /// The system's operator in this precision.
    pub operator: Arc<dyn Operator<S>>,
    pub pc: Box<dyn Inverse<S>>,
    pub settings: KspSettings,
    pub outcome: Outcome,
    /// Whether the solve starts from the given `x` instead of zero.
    pub has_guess: bool,
    /// What stands in for the operator in products, but not in residuals.
    pub rounded: Option<Arc<dyn Operator<S>>>,
    /// What the vectors have been divided by, which the monitors undo.
    pub unit: f64,
    /// D, if the system is a scaled one, D A D.
    pub factors: Option<Vec<f64>>,
    /// Whether the preconditioner has been built from earlier values of the matrix.
    pub is_pc_stale: bool,
    /// The solve ends when the iterate is this long.
    pub radius: Option<f64>,
    /// The solve ends when it stagnates by this measure.
    pub impatience: Option<Stagnation>,
    log: Arc<NodeLog>,
    /// What the relative tolerance is relative to.
    reference: Option<f64>,
    extension: Option<Extension>,
    /// The norm that the reduction of an extension comes to.
    goal: Option<f64>,
    has_swept: bool,
    pub work: Vec<S>,
    /// A better account of the last solve's failure than its outcome gives.
    pub cause: Option<Error>,
}

impl<S: Real> Iteration<S> {
    pub fn new(
        system: &System,
        operator: Arc<dyn Operator<S>>,
        pc: Box<dyn Inverse<S>>,
        settings: KspSettings,
        log: Arc<NodeLog>,
    ) -> Self {
        let outcome = Outcome {
            reason: Reason::ConvergedIts,
            iterations: 0,
            residuals: Vec::new(),
            true_residual: f64::NAN,
        };
        Self {
            system: system.clone(),
            operator,
            pc,
            settings,
            outcome,
            has_guess: false,
            rounded: None,
            unit: 1.0,
            factors: None,
            is_pc_stale: false,
            radius: None,
            impatience: None,
            log,
            reference: None,
            extension: None,
            goal: None,
            has_swept: false,
            work: Vec::new(),
            cause: None,
        }
    }

    pub fn comm(&self) -> &Comm {
        self.system.comm()
    }

    pub fn norm(&self, x: &[S]) -> f64 {
        vector::norm(self.comm(), x)
    }

    /// The norm that a residual or a right-hand side has in the unscaled system.
    pub fn unscaled_norm(&self, r: &[S]) -> f64 {
        self.norm_after(r, |r, d| r / d)
    }

    /// The norm of `v`, after `unscale` has combined each entry with its factor, if there are any.
    fn norm_after(&self, v: &[S], unscale: fn(f64, f64) -> f64) -> f64 {
        let Some(factors) = &self.factors else { return self.norm(v) };
        let unscaled = v.iter().zip(factors).map(|(v, &d)| unscale(v.wide(), d));
        vector::norm(self.comm(), &Vec::from_iter(unscaled))
    }

    /// The norm, or zero if nothing looks at it.
    pub fn norm_if_wanted(&self, x: &[S]) -> f64 {
        if self.wants_norm() { self.norm(x) } else { 0.0 }
    }

    pub fn dot(&self, x: &[S], y: &[S]) -> f64 {
        vector::dot(self.comm(), x, y)
    }

    /// Why a recurrence with the residual `r` has to divide by zero.
    pub fn breakdown(&self, r: &[S]) -> Reason {
        if self.norm(r) == 0.0 { Reason::ConvergedAtol } else { Reason::DivergedBreakdown }
    }

    /// y = A x
    pub fn multiply(&self, x: &[S], y: &mut [S]) -> Result<()> {
        self.multiplier().apply(x, y)
    }

    /// What multiplies a search direction.
    pub fn multiplier(&self) -> &Arc<dyn Operator<S>> {
        self.rounded.as_ref().unwrap_or(&self.operator)
    }

    /// r = b - A x, without the product while `x` is still the zero that the solve began with.
    pub fn residual(&self, step: usize, b: &[S], x: &[S], r: &mut [S]) -> Result<()> {
        if step > 0 || self.has_guess {
            return self.operator.residual(b, x, r);
        }
        vector::copy(b, r);
        Ok(())
    }

    /// |b - A x|, with the residual itself left in `work`.
    pub fn true_residual(&mut self, b: &[S], x: &[S]) -> Result<f64> {
        self.work.resize(b.len(), S::ZERO);
        self.operator.residual(b, x, &mut self.work)?;
        Ok(self.norm(&self.work))
    }

    /// The same, but the norm is that in the unscaled system.
    pub fn unscaled_residual(&mut self, b: &[S], x: &[S]) -> Result<f64> {
        let norm = self.true_residual(b, x)?;
        Ok(if self.factors.is_some() { self.unscaled_norm(&self.work) } else { norm })
    }

    /// z = B r, clear of the null space.
    pub fn precondition(&mut self, r: &[S], z: &mut [S]) -> Result<()> {
        self.pc.apply(r, z)?;
        for null_space in self.system.null_space.iter() {
            null_space.remove(z);
        }
        Ok(())
    }

    /// y = B A x or A B x, according to the side, with the first product left in `between`.
    pub fn preconditioned_product(
        &mut self,
        x: &[S],
        between: &mut [S],
        y: &mut [S],
    ) -> Result<()> {
        if self.settings.side == Side::Left {
            self.multiply(x, between)?;
            self.precondition(between, y)
        } else {
            self.precondition(x, between)?;
            self.multiply(between, y)
        }
    }

    /// r = B(b - A x), with b - A x left in `between`; or on the right, r = b - A x.
    pub fn preconditioned_residual(
        &mut self,
        step: usize,
        b: &[S],
        x: &[S],
        between: &mut [S],
        r: &mut [S],
    ) -> Result<()> {
        if self.settings.side == Side::Right {
            return self.residual(step, b, x, r);
        }
        self.residual(step, b, x, between)?;
        self.precondition(between, r)
    }

    /// The head of a stationary step: tests `x` and, unless that ends the solve, gives
    /// z = B(b - A x). It computes nothing that neither of the two needs.
    pub fn test_or_correct(
        &mut self,
        step: usize,
        b: &[S],
        x: &[S],
        [r, z]: &mut [Vec<S>; 2],
    ) -> Result<Option<Reason>> {
        let mut residual = b;
        if (step > 0 || self.has_guess) && (self.wants_norm() || step < self.settings.max_it) {
            self.operator.residual(b, x, r)?;
            residual = r;
        }
        let tests_z = self.settings.norm == Norm::Preconditioned;
        if tests_z {
            self.precondition(residual, z)?;
        }
        let verdict =
            self.test(step, self.norm_if_wanted(if tests_z { z } else { residual }), b, x)?;
        if verdict.is_none() && !tests_z {
            self.precondition(residual, z)?;
        }
        Ok(verdict)
    }

    /// The head of a step of conjugate gradients: tests the residual `r` and, unless that ends the
    /// solve, gives z = B r.
    pub fn test_and_precondition(
        &mut self,
        step: usize,
        b: &[S],
        x: &[S],
        r: &[S],
        z: &mut [S],
    ) -> Result<Option<Reason>> {
        let needs_z = matches!(self.settings.norm, Norm::Preconditioned | Norm::Natural);
        if needs_z {
            self.precondition(r, z)?;
        }
        let norm = match self.settings.norm {
            Norm::Preconditioned => self.norm(z),
            Norm::Natural => self.dot(r, z).abs().sqrt(),
            _ => self.norm_if_wanted(r),
        };
        let verdict = self.test(step, norm, b, x)?;
        if verdict.is_none() && !needs_z {
            self.precondition(r, z)?;
        }
        Ok(verdict)
    }

    /// Whether the residual of the normal equations ends the solve, at this `share` of the first
    /// residual. It does not end one that has been told to go on.
    pub fn solves_normal_equations(&self, share: f64) -> bool {
        let is_tested = self.settings.tests_normal_equations && self.extension.is_none();
        is_tested && self.settings.tolerances.is_some_and(|it| share < it.relative)
    }

    /// Prints a monitor's line.
    pub fn print(&self, line: std::fmt::Arguments) {
        self.log.print(self.comm(), line);
    }

    /// Ends the solve if `x` has reached the edge of a trust region.
    pub fn confine(&self, x: &[S]) -> Option<Reason> {
        self.radius
            .filter(|&radius| self.norm_after(x, |x, d| x * d) >= radius)
            .map(|_| Reason::ConvergedStepLength)
    }

    /// Whether anything looks at the norms that are handed to [`Self::test`].
    pub fn wants_norm(&self) -> bool {
        self.settings.norm != Norm::None || self.settings.monitor || self.wants_iterate()
    }

    /// Whether anything looks at the iterates that are handed to [`Self::test`].
    pub fn wants_iterate(&self) -> bool {
        self.settings.monitor_true || self.radius.is_some()
    }

    /// Whether the residual that a method carries is b - A x itself.
    pub fn carries_residual(&self) -> bool {
        self.settings.side == Side::Right && self.system.null_space.is_none()
    }

    /// Has the preconditioner take all the steps of an undamped Richardson iteration by itself, if it
    /// can and nothing looks at them.
    pub fn leave_to_sweeps(&mut self, b: &[S], x: &mut [S]) -> Result<Option<Reason>> {
        let is_unseen =
            self.log.in_preconditioner && !self.wants_norm() && self.settings.tolerances.is_none();
        let is_plain = self.system.operators.are_one()
            && !self.is_pc_stale
            && self.system.null_space.is_none();
        let steps = self.settings.max_it;
        let Some(sweeper) = self.pc.as_sweeper().filter(|_| is_unseen && is_plain && steps > 0)
        else {
            return Ok(None);
        };
        for step in 0..steps {
            sweeper.sweep(b, x, step > 0 || self.has_guess)?;
        }
        self.has_swept = true;
        self.count(steps);
        Ok(Some(self.settings.exhausted))
    }

    /// If the last solve was left to sweeps, overwrites `r` with the residual of its `x`.
    pub fn residual_of_sweeps(&mut self, x: &[S], r: &mut [S]) -> bool {
        self.pc.as_sweeper().filter(|_| self.has_swept).map(|it| it.residual(x, r)).is_some()
    }

    /// Whether this is the tree's first linear solver, whose history is the user's result.
    pub fn is_outermost(&self) -> bool {
        self.log.depth == 0
    }

    pub(super) fn begin(&mut self, b: &[S], has_guess: bool) -> Result<()> {
        (self.has_guess, self.reference, self.outcome.iterations) = (has_guess, None, 0);
        self.outcome.residuals.clear();
        self.cause = None;
        (self.extension, self.goal) = (None, None);
        self.has_swept = false;
        if has_guess && self.settings.tolerances.is_some() {
            // As in PETSc, the tolerance is relative to the residual of zero, not of the guess.
            let mut z = std::mem::take(&mut self.work);
            let square = if self.settings.norm == Norm::Unpreconditioned {
                vector::dot(self.comm(), b, b)
            } else {
                z.resize(b.len(), S::ZERO);
                self.precondition(b, &mut z)?;
                vector::dot(
                    self.comm(),
                    if self.settings.norm == Norm::Natural { b } else { &z },
                    &z,
                )
            };
            (self.work, self.reference) = (z, Some(square.abs().sqrt()).filter(|&norm| norm > 0.0));
        }
        if (self.settings.monitor || self.settings.monitor_true) && !self.log.prefix.is_empty() {
            self.log
                .print(self.comm(), format_args!("Residual norms for {} solve.", self.log.prefix));
        }
        Ok(())
    }

    /// Has the method's next run go on from the iterate, until the tested norm has fallen by a
    /// further `reduction`. The count of iterations goes on.
    pub(super) fn extend(&mut self, reduction: f64) {
        let earlier = self.outcome.iterations;
        self.extension = Some(Extension { earlier, reduction: Some(reduction) });
        self.has_guess = true;
    }

    /// The same, but with the goal that the last run had.
    pub(super) fn resume(&mut self) {
        self.extension = Some(Extension { earlier: self.outcome.iterations, reduction: None });
        self.has_guess = true;
    }

    /// Records that the method's run has reached `step`, and gives the number in the whole solve.
    pub fn count(&mut self, step: usize) -> usize {
        self.outcome.iterations = step + self.extension.map_or(0, |extension| extension.earlier);
        self.outcome.iterations
    }

    /// Records the norm at `step` and shows it to the monitors.
    pub fn observe(&mut self, step: usize, norm: f64, b: &[S], x: &[S]) -> Result<()> {
        if step == 0 && self.extension.is_some() {
            return Ok(());
        }
        let step = self.count(step);
        let norm = self.unit * norm;
        self.outcome.residuals.push(norm);
        self.settings.pace.iter().for_each(|pace| pace.follow(&self.outcome.residuals));
        if self.settings.monitor {
            self.log.print(
                self.comm(),
                format_args!("{step:3} KSP Residual norm {}", scientific(norm)),
            );
        }
        if self.settings.monitor_true {
            let true_norm = self.true_residual(b, x)?;
            let name = NORMS[self.settings.norm as usize].0;
            let [norm, ratio, true_norm] =
                [norm, true_norm / self.norm(b), self.unit * true_norm].map(scientific);
            let line = format_args!(
                "{step:3} KSP {name} resid norm {norm} true resid norm {true_norm} ||r(i)||/||b|| {ratio}"
            );
            self.log.print(self.comm(), line);
        }
        // Inside a preconditioner a reduction in every iteration would cost too much; see `Poll`.
        if !self.log.in_preconditioner {
            self.log.context.check(self.comm())?;
        }
        Ok(())
    }

    /// Whether a solve with this norm at this iteration is over, and why.
    pub fn verdict(&mut self, step: usize, norm: f64) -> Option<Reason> {
        if !norm.is_finite() {
            return Some(Reason::DivergedNanorinf);
        }
        if let (0, Some(extension)) = (step, self.extension) {
            self.goal = extension.reduction.map(|it| it * norm).or(self.goal);
        }
        let step = step + self.extension.map_or(0, |extension| extension.earlier);
        if let Some(KspTolerances { relative, absolute, divergence, min_it }) =
            self.settings.tolerances
        {
            let reference = *self.reference.get_or_insert(norm);
            let absolute = absolute_for(absolute, reference);
            let due = step >= min_it || norm == 0.0;
            let goal = self.goal.unwrap_or((relative * reference).max(absolute));
            if due && norm <= goal {
                return Some(if norm < absolute {
                    Reason::ConvergedAtol
                } else {
                    Reason::ConvergedRtol
                });
            } else if due && norm >= divergence * reference {
                return Some(Reason::DivergedDtol);
            } else if self.stagnates() {
                return Some(Reason::DivergedIts);
            }
        }
        (step >= self.settings.max_it).then_some(self.settings.exhausted)
    }

    /// Whether the latest iterations have gained too little for the patience of the caller.
    pub(super) fn stagnates(&self) -> bool {
        let norms = &self.outcome.residuals;
        self.impatience.is_some_and(|Stagnation { iterations, least_gain }| {
            let earlier = norms.iter().nth_back(iterations);
            earlier.is_some_and(|earlier| *earlier < least_gain * norms[norms.len() - 1])
        })
    }

    /// [`Self::observe`], then [`Self::verdict`].
    pub fn test(&mut self, step: usize, norm: f64, b: &[S], x: &[S]) -> Result<Option<Reason>> {
        self.observe(step, norm, b, x)?;
        Ok(self.confine(x).or_else(|| self.verdict(step, norm)))
    }

    pub(super) fn end(&mut self, reason: Reason) -> Result<()> {
        self.outcome.reason = reason;
        self.settings.pace.iter().for_each(|pace| pace.conclude(&self.outcome.residuals));
        if self.settings.print_reason {
            let verb = if reason.converged() { "converged" } else { "did not converge" };
            let name = self.log.solve_name("Linear");
            let steps = self.outcome.iterations;
            let line = format_args!("{name} {verb} due to {reason} iterations {steps}");
            self.log.print(self.comm(), line);
        }
        // As in PETSc, an inner solve may run out of iterations even if it is told to converge.
        let is_excused = self.log.in_preconditioner && reason == Reason::DivergedIts;
        if self.settings.must_converge && !reason.converged() && !is_excused {
            Err(self.failure())
        } else {
            Ok(())
        }
    }

    pub(super) fn failure(&self) -> Error {
        if let Some(cause) = &self.cause {
            return cause.clone();
        }
        let Outcome { reason, iterations, residuals, .. } = &self.outcome;
        let norms = residuals.first().zip(residuals.last());
        let norms = norms
            .map(|(first, last)| format!(", with the residual at {last:.3e} from {first:.3e}"));
        Error::failed(
            *reason,
            format!(
                "the linear solve stopped at iteration {iterations}{}",
                norms.unwrap_or_default()
            ),
        )
    }
}
