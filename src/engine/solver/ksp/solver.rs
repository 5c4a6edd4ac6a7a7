//! A linear solver: a method, its preconditioner and its convergence test.

use std::sync::Arc;

use super::iteration::{Iteration, Outcome};
use super::method::KspMethod;
use super::single::SingleSmoother;
use super::view::Viewer;
use super::{outermost, rounding, true_residual};
use crate::error::{Error, Reason, Result};
use crate::linalg::{Matrix, vector};
use crate::solver::inverse::Inverse;
use crate::solver::precision::fallback::{Cause, cause_of};
use crate::solver::{Builder, NodeLog, System, Work};

/// A linear solver bound to its system.
pub struct Ksp {
    method: Box<dyn KspMethod>,
    it: Iteration,
    /// While this is present it does all the work, and `it` has no preconditioner yet.
    single: Option<Box<InSingle>>,
    /// The matrix, if products are to use a rounded copy of it.
    to_round: Option<Arc<Matrix>>,
    log: Arc<NodeLog>,
    viewer: Option<Arc<Viewer>>,
    /// Whether its x goes to the user with no further test.
    gives_answer: bool,
    /// Whether no solve has followed the last update yet.
    is_unseen: bool,
    /// The right-hand side without its part in the null space.
    consistent: Vec<f64>,
    stamp: Option<u64>,
}

/// A smoother in single precision, and the means to bind its preconditioner for doubles.
pub(super) struct InSingle {
    pub smoother: SingleSmoother,
    pub pc: Builder<dyn Inverse>,
    pub method: Builder<dyn KspMethod>,
}

impl Ksp {
    pub(super) fn new(
        method: Box<dyn KspMethod>,
        it: Iteration,
        single: Option<Box<InSingle>>,
        to_round: Option<Arc<Matrix>>,
        viewer: Option<Arc<Viewer>>,
        log: Arc<NodeLog>,
    ) -> Self {
        Self {
            method,
            it,
            single,
            to_round,
            log,
            viewer,
            gives_answer: false,
            is_unseen: false,
            consistent: Vec::new(),
            stamp: None,
        }
    }

    /// Solves from zero, or from `x` if `has_guess`. Not converging is an outcome, not an error.
    pub(crate) fn solve(&mut self, b: &[f64], x: &mut [f64], has_guess: bool) -> Result<&Outcome> {
        let Self { method, it, log, viewer, is_unseen, consistent, gives_answer, .. } = self;
        log.run(Work::Apply, &it.comm().clone(), || {
            if let (true, Some(viewer)) = (std::mem::take(is_unseen), viewer) {
                viewer.write(&it.system, b)?;
            }
            let (mut b, mut given) = (b, b);
            if let Some(null_space) = &it.system.null_space {
                b.clone_into(consistent);
                null_space.make_consistent(consistent);
                b = consistent;
                if !null_space.is_detected {
                    given = b;
                }
            }
            if !has_guess {
                vector::clear(x);
            }
            it.begin(b, has_guess)?;
            let mut ending = if *gives_answer {
                true_residual::check_consistency(it, given)?;
                true_residual::solve(&mut **method, it, [b, given], x)
            } else if log.in_preconditioner {
                method.solve(it, b, x)
            } else {
                method.solve(it, b, x).and_then(|reason| outermost::confirm(it, reason, b, x))
            };
            if !log.in_preconditioner {
                ending = outermost::trace_nan(it, &log.context, ending, b);
            }
            it.end(ending?)
        })?;
        Ok(&it.outcome)
    }

    /// Updates only if the operator has changed since the last such call.
    pub(crate) fn update_if_changed(&mut self) -> Result<()> {
        let stamp = Some(self.it.system.operator.refresh()?);
        if self.stamp != stamp {
            self.stamp = None;
            self.update()?;
            self.stamp = stamp;
        }
        Ok(())
    }

    /// Makes the next [`Self::update_if_changed`] update, since something else has changed.
    pub(crate) fn expire(&mut self) {
        self.stamp = None;
    }

    /// Takes in the operator's current values, and keeps the preconditioner as it is.
    pub(crate) fn update_but_preconditioner(&mut self) -> Result<()> {
        self.take_in(false)
    }

    fn take_in(&mut self, with_preconditioner: bool) -> Result<()> {
        self.log.run(Work::Update, &self.it.comm().clone(), || {
            self.it.system.operator.refresh()?;
            self.is_unseen = true;
            if with_preconditioner {
                self.it.pc.update()?;
            }
            if let Some(matrix) = &self.to_round {
                rounding::renew(&mut self.it, matrix)?;
            }
            self.method.update(&mut self.it)
        })
    }

    /// Does one stage of the work in single precision. Returns whether that has served; if not,
    /// the solver is in doubles from now on, and has yet to be updated. Collective.
    fn in_single(
        &mut self,
        stage: Work,
        work: impl FnOnce(&mut SingleSmoother) -> Result<Option<Cause>>,
    ) -> Result<bool> {
        let Some(single) = &mut self.single else { return Ok(false) };
        let result = self.log.run(stage, self.it.comm(), || work(&mut single.smoother));
        let Some(cause) = cause_of(result)? else { return Ok(true) };
        self.log.fallback.get_or_init(|| cause);
        let (pc, method) = (single.pc.clone(), single.method.clone());
        self.single = None;
        self.it.pc = pc.bind(&self.it.system)?;
        self.method = method.bind(&self.it.system)?;
        Ok(false)
    }

    /// Makes every solve go on until its true residual is small, since nothing else will test x.
    pub(crate) fn hold_to_true_residual(&mut self) {
        self.gives_answer = true;
    }

    /// The largest true residual that counts as a solution, for a right-hand side of norm `size`.
    pub(crate) fn allowed_residual(&self, size: f64) -> f64 {
        true_residual::allowed(self.it.settings.tolerances, size)
    }

    /// The relative tolerance, if there is one.
    pub(crate) fn tolerance(&self) -> Option<f64> {
        self.it.settings.tolerances.map(|it| it.relative)
    }

    /// Replaces the relative tolerance, if there is one.
    pub(crate) fn set_tolerance(&mut self, relative: f64) {
        self.it.settings.set_tolerance(relative);
    }

    /// Has the solves end when their iterate is this long.
    pub(crate) fn set_radius(&mut self, radius: Option<f64>) {
        self.it.radius = radius;
    }

    /// Why the last solve has stopped.
    pub(crate) fn reason(&self) -> Reason {
        self.it.outcome.reason
    }

    /// Applies the preconditioner alone. A smoother in single precision counts as one.
    pub(crate) fn precondition(&mut self, r: &[f64], z: &mut [f64]) -> Result<()> {
        if self.single.is_some() { self.apply(r, z) } else { self.it.precondition(r, z) }
    }

    /// Improves `x`, as a smoother does.
    pub(crate) fn improve(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.solve_as_child(b, x, true)
    }

    /// r = b - A x, for the `b` of the last solve and the `x` that it gave.
    pub(crate) fn residual(&mut self, b: &[f64], x: &[f64], r: &mut [f64]) -> Result<()> {
        if let Some(single) = &mut self.single {
            return single.smoother.residual(b, x, r);
        }
        if self.it.carries_residual() && self.method.final_residual(r)
            || self.it.residual_of_sweeps(x, r)
        {
            return Ok(());
        }
        self.it.system.operator.residual(b, x, r)
    }

    /// A child may run out of iterations, but any other divergence fails its parent.
    fn solve_as_child(&mut self, b: &[f64], x: &mut [f64], has_guess: bool) -> Result<()> {
        if self.single.is_some() {
            if self.in_single(Work::Apply, |smoother| smoother.solve(b, x, has_guess))? {
                return Ok(());
            }
            self.update()?;
        }
        let reason = self.solve(b, x, has_guess)?.reason;
        if reason.converged() || reason == Reason::DivergedIts {
            self.log.trace(self.it.comm(), b, x)
        } else {
            Err(self.failure())
        }
    }

    /// The last outcome as an error that blames this node.
    pub(crate) fn failure(&self) -> Error {
        self.it.failure().within(&self.log.path)
    }

    pub(crate) fn system(&self) -> &System {
        &self.it.system
    }
}

impl Inverse for Ksp {
    fn update(&mut self) -> Result<()> {
        if self.in_single(Work::Update, SingleSmoother::update)? {
            return Ok(());
        }
        self.take_in(true)
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.solve_as_child(b, x, false)
    }
}
