//! A linear solver: a method, its preconditioner and its convergence test.

use std::sync::Arc;

use super::iteration::{Iteration, Outcome};
use super::method::{Krylov, KspMethod};
use super::settings::{KspSettings, Nature, Side};
use super::view::{Viewer, Views};
use super::{outermost, rounding, true_residual};
use crate::error::{Error, Reason, Result};
use crate::linalg::{Matrix, vector};
use crate::options::Prefix;
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, NodeLog, Planner, System, SystemInfo, Work};

pub(crate) const SUMMARY: &str = "A Krylov method with a preconditioner";

impl Planner {
    /// Plans a child that is a linear solver, for a system like `info`.
    pub fn ksp(&mut self, prefix: Prefix, info: SystemInfo, help: &str) -> Builder<Ksp> {
        self.child("ksp", &prefix, info, help, plan).unwrap_or_else(Builder::unplanned)
    }

    /// Plans a Krylov method whose preconditioner its parent supplies.
    pub(crate) fn ksp_without_pc(
        &mut self,
        prefix: Prefix,
        info: SystemInfo,
        help: &str,
    ) -> Option<KspPlan> {
        self.child("ksp", &prefix, info, help, |options| Some(KspPlan::plan(options, |_| ())?.0))
    }
}

pub(crate) fn plan(options: &mut Planner) -> Option<Builder<Ksp>> {
    let (ksp, pc) = KspPlan::plan(options, |options| {
        options.pc(Prefix::new(""), options.info().clone(), "The preconditioner")
    })?;
    let is_exact = ksp.is_transparent && pc.is_exact();
    Some(Builder::boxed(move |system| ksp.bind(system, || pc.bind(system))).exact_if(is_exact))
}

/// A planned linear solver, short of its preconditioner.
pub(crate) struct KspPlan {
    method: Builder<dyn KspMethod>,
    /// Whether a solve is one application of the preconditioner, and nothing else.
    is_transparent: bool,
    settings: KspSettings,
    rounds_matrix: bool,
    views: Views,
    log: Arc<NodeLog>,
}

impl KspPlan {
    fn plan<P>(
        options: &mut Planner,
        plan_pc: impl FnOnce(&mut Planner) -> P,
    ) -> Option<(Self, P)> {
        let typed = options.typed::<Krylov>("gmres", "The method");
        let properties = typed.as_ref().map(|(krylov, _)| krylov.properties);
        let settings = KspSettings::read(options, properties.as_ref());
        let nature = properties.map_or(Nature::Direct, |properties| properties.nature);
        let rounds_matrix = rounding::read(options, nature, settings.tolerances.is_some());
        let views = Views::read(options);
        let pc = plan_pc(options);
        let (Krylov { build, storage, .. }, log) = typed?;
        let counted = settings.clone();
        options.memory.add(move |work| storage.estimate(&counted, work));
        if rounds_matrix {
            options.memory.per_entry(size_of::<i32>() as f64);
        }

        if nature == Nature::Rigid
            && let Some(inner) = options.varying.take()
        {
            let message = format!(
                "this method needs a fixed preconditioner, but the Krylov solve `{inner}` inside it \
                 changes from step to step; use fgmres"
            );
            options.warn("ksp_type", message);
        }
        if matches!(nature, Nature::Rigid | Nature::Flexible) {
            options.varying = Some(options.name("ksp_type"));
        }
        let is_transparent = nature == Nature::Direct && settings.is_silent() && views.is_empty();
        Some((Self { method: build, is_transparent, settings, rounds_matrix, views, log }, pc))
    }

    /// Collective.
    pub fn bind(
        &self,
        system: &System,
        bind_pc: impl FnOnce() -> Result<Box<dyn Inverse>>,
    ) -> Result<Box<Ksp>> {
        let log = &self.log;
        log.run(Work::Analyse, system.comm(), || {
            Ok(Box::new(Ksp {
                it: Iteration::new(system, bind_pc()?, self.settings.clone(), log.clone()),
                method: self.method.bind(system)?,
                to_round: self.rounds_matrix.then(|| system.stored()).transpose()?,
                log: log.clone(),
                viewer: self.views.claim(system.comm()),
                gives_answer: false,
                is_unseen: false,
                consistent: Vec::new(),
                stamp: None,
            }))
        })
    }
}

/// A linear solver bound to its system.
pub struct Ksp {
    method: Box<dyn KspMethod>,
    it: Iteration,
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

    /// Makes every solve go on until its true residual is small, since nothing else will test x.
    pub(crate) fn hold_to_true_residual(&mut self) {
        self.gives_answer = true;
    }

    /// The largest true residual that counts as a solution, for a right-hand side of norm `size`.
    pub(crate) fn allowed_residual(&self, size: f64) -> f64 {
        true_residual::allowed(self.it.settings.tolerances, size)
    }

    /// Replaces the relative tolerance, if there is one.
    pub(crate) fn set_tolerance(&mut self, relative: f64) {
        self.it.settings.set_tolerance(relative);
    }

    /// Improves `x`, as a smoother does.
    pub(crate) fn improve(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.solve_as_child(b, x, true)
    }

    /// r = b - A x, for the `b` of the last solve and the `x` that it gave.
    pub(crate) fn residual(&mut self, b: &[f64], x: &[f64], r: &mut [f64]) -> Result<()> {
        let is_plain = self.it.settings.side == Side::Right && self.it.system.null_space.is_none();
        if is_plain && self.method.final_residual(r) {
            return Ok(());
        }
        self.it.system.operator.residual(b, x, r)
    }

    /// A child may run out of iterations, but any other divergence fails its parent.
    fn solve_as_child(&mut self, b: &[f64], x: &mut [f64], has_guess: bool) -> Result<()> {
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
        self.take_in(true)
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.solve_as_child(b, x, false)
    }
}
