//! A linear solver: a method, its preconditioner and its convergence test.

use std::sync::Arc;

use super::iteration::{Iteration, Outcome, Stagnation};
use super::method::KspMethod;
use super::scaling::Scaling;
use super::view::Viewer;
use super::{outermost, rounding, true_residual};
use crate::error::{Error, Reason, Result};
use crate::linalg::{Matrix, vector};
use crate::solver::inverse::Inverse;
use crate::solver::{NodeLog, System, Work};

/// What a preconditioner can ask of a linear solver inside it, which may work in either precision.
/// Its methods are collective.
pub trait InnerKsp: Inverse {
    /// Improves `x`, as a smoother does.
    fn improve(&mut self, b: &[f64], x: &mut [f64]) -> Result<()>;
    /// r = b - A x, for the `b` of the last solve and the `x` that it gave.
    fn residual(&mut self, b: &[f64], x: &[f64], r: &mut [f64]) -> Result<()>;
    fn system(&self) -> &System;
    /// The version of Amat that [`Self::update_if_changed`] has last taken in.
    fn stamp(&mut self) -> &mut Option<u64>;

    /// Updates only if Amat has changed since the last such call.
    fn update_if_changed(&mut self) -> Result<()> {
        let stamp = Some(self.system().amat().refresh()?);
        if *self.stamp() != stamp {
            *self.stamp() = None;
            self.update()?;
            *self.stamp() = stamp;
        }
        Ok(())
    }
}

/// A linear solver in doubles, bound to its system.
pub struct Ksp {
    method: Box<dyn KspMethod>,
    it: Iteration,
    /// The system as it was given, which is the iteration's too unless that is scaled.
    system: System,
    scaling: Option<Scaling>,
    /// Whether the preconditioner has been built.
    is_built: bool,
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

impl Ksp {
    pub(crate) fn pc_varies(&self) -> bool {
        self.it.settings.pc_varies
    }

    pub(super) fn new(
        method: Box<dyn KspMethod>,
        it: Iteration,
        (system, scaling): (&System, Option<Scaling>),
        to_round: Option<Arc<Matrix>>,
        viewer: Option<Arc<Viewer>>,
        log: Arc<NodeLog>,
    ) -> Self {
        Self {
            method,
            it,
            system: system.clone(),
            scaling,
            is_built: false,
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
        let Self { method, it, system, log, viewer, is_unseen, consistent, gives_answer, .. } =
            self;
        log.run(Work::Apply, &it.comm().clone(), || {
            if let (true, Some(viewer)) = (std::mem::take(is_unseen), viewer) {
                viewer.write(system, b)?;
            }
            let (mut b, mut given) = (b, b);
            if let Some(null_space) = &system.null_space {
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
            let unscaled = given;
            let scaled = it.factors.as_ref().map(|d| {
                vector::update(x, d, |x, d| x / d);
                [b, given].map(|b| Vec::from_iter(b.iter().zip(d).map(|(b, d)| b * d)))
            });
            if let Some([scaled_b, scaled_given]) = &scaled {
                (b, given) = (scaled_b, scaled_given);
            }
            let ending = it.begin(b, has_guess).and_then(|()| {
                if *gives_answer {
                    true_residual::check_consistency(it, system, unscaled)?;
                }
                let ending = if *gives_answer {
                    true_residual::solve(&mut **method, it, [b, given], x)
                } else if log.in_preconditioner {
                    method.solve(it, b, x)
                } else {
                    method.solve(it, b, x).and_then(|reason| outermost::confirm(it, reason, b, x))
                };
                match log.in_preconditioner {
                    true => ending,
                    false => outermost::trace_nan(it, &log.context, ending, b),
                }
            });
            unscale(it, system, x);
            it.end(ending?)
        })?;
        Ok(&it.outcome)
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
            self.system.amat().refresh()?;
            self.is_unseen = true;
            let is_kept = self.it.settings.reuses_preconditioner || !with_preconditioner;
            self.it.is_pc_stale = is_kept && self.is_built;
            self.is_built = self.it.is_pc_stale;
            if let Some(scaling) = &mut self.scaling {
                // A preconditioner that is kept needs the factors that it was built with.
                if !self.is_built {
                    scaling.renew(&self.system, &mut self.it)?;
                }
                self.it.operator.refresh()?;
            }
            if !self.is_built {
                self.it.pc.update()?;
                self.is_built = true;
            }
            if let Some(matrix) = &self.to_round {
                rounding::renew(&mut self.it, matrix)?;
            }
            self.method.update(&mut self.it)
        })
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

    /// Has the solves give up as soon as they stagnate.
    pub(crate) fn set_impatience(&mut self, impatience: Option<Stagnation>) {
        self.it.impatience = impatience;
    }

    /// Whether the last solve has given up for that reason.
    pub(crate) fn has_stagnated(&self) -> bool {
        self.reason() == Reason::DivergedIts && self.it.stagnates()
    }

    /// Why the last solve has stopped.
    pub(crate) fn reason(&self) -> Reason {
        self.it.outcome.reason
    }

    /// Applies the preconditioner alone.
    pub(crate) fn precondition(&mut self, r: &[f64], z: &mut [f64]) -> Result<()> {
        let Some(d) = &self.it.factors else { return self.it.precondition(r, z) };
        let scaled = Vec::from_iter(r.iter().zip(d).map(|(r, d)| r * d));
        self.it.precondition(&scaled, z)?;
        unscale(&self.it, &self.system, z);
        Ok(())
    }

    /// A child may run out of iterations, but any other divergence fails its parent.
    pub(super) fn solve_as_child(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        has_guess: bool,
    ) -> Result<()> {
        let reason = self.solve(b, x, has_guess)?.reason;
        if reason.converged() || reason == Reason::DivergedIts {
            self.log.trace(self.it.comm(), b, x)
        } else {
            Err(self.failure())
        }
    }

    pub(crate) fn system(&self) -> &System {
        &self.system
    }

    /// The last outcome as an error that blames this node.
    pub(crate) fn failure(&self) -> Error {
        self.it.failure().within(&self.log.path)
    }
}

/// Turns a solution of the iteration's system into one of the unscaled `system`. Collective.
fn unscale(it: &Iteration, system: &System, x: &mut [f64]) {
    if let Some(d) = &it.factors {
        vector::update(x, d, |x, d| x * d);
        system.null_space.iter().for_each(|null_space| null_space.remove(x));
    }
}

impl InnerKsp for Ksp {
    fn improve(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.solve_as_child(b, x, true)
    }

    fn residual(&mut self, b: &[f64], x: &[f64], r: &mut [f64]) -> Result<()> {
        if self.scaling.is_none()
            && (self.it.carries_residual() && self.method.final_residual(r)
                || self.it.residual_of_sweeps(x, r))
        {
            return Ok(());
        }
        self.system.amat().residual(b, x, r)
    }

    fn system(&self) -> &System {
        Ksp::system(self)
    }

    fn stamp(&mut self) -> &mut Option<u64> {
        &mut self.stamp
    }
}

impl Inverse for Ksp {
    fn update(&mut self) -> Result<()> {
        self.take_in(true)
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.solve_as_child(b, x, false)
    }
}
