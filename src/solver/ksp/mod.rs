//! Linear iterations round a preconditioner: the role `ksp`.

pub(crate) mod bcgs;
pub(crate) mod cg;
pub(crate) mod chebyshev;
pub(crate) mod gcr;
pub(crate) mod gmres;
pub(crate) mod iteration;
pub(crate) mod minres;
pub(crate) mod outermost;
pub(crate) mod preonly;
pub(crate) mod richardson;
pub(crate) mod rounding;
pub(crate) mod settings;
pub(crate) mod spectrum;
pub(crate) mod true_residual;
pub(crate) mod view;

use std::sync::Arc;

pub use iteration::Outcome;

use super::Inverse;
use super::context::{Site, Work};
use super::system::System;
use super::system_info::Outline;
use crate::error::{Error, Reason, Result};
use crate::linalg::{Matrix, vector};
use crate::options::Prefix;
use crate::solver::{Builder, NodeType, Planner};
use iteration::Iteration;
use settings::{Norm, Settings, Side};
use view::{Viewer, Views};

pub(super) const SUMMARY: &str = "A linear iteration round a preconditioner";

pub(super) fn types() -> Vec<NodeType<Krylov>> {
    vec![
        gmres::GMRES,
        gmres::FGMRES,
        gcr::NODE,
        cg::NODE,
        minres::NODE,
        bcgs::NODE,
        richardson::NODE,
        chebyshev::NODE,
        preonly::NODE,
    ]
}

/// The recurrence of one method.
trait Method: Send {
    /// Iterates on `x`, which is zero unless `it.has_guess`, until `it` or a breakdown stops it.
    fn solve(&mut self, it: &mut Iteration, b: &[f64], x: &mut [f64]) -> Result<Reason>;

    /// Overwrites `r` with b - A x at the end of the last solve, if it has that without a product.
    fn final_residual(&mut self, _r: &mut [f64]) -> bool {
        false
    }

    /// Follows an update of the operator and the preconditioner.
    fn update(&mut self, _it: &mut Iteration) -> Result<()> {
        Ok(())
    }
}

/// How a method depends on its input and on its preconditioner.
#[derive(Clone, Copy, PartialEq)]
enum Nature {
    /// One application of the preconditioner, with nothing to stop or to test.
    Direct,
    /// A fixed number of steps is a linear map, and the preconditioner may vary.
    Stationary,
    /// A Krylov method that needs the same preconditioner at each step.
    Rigid,
    /// A Krylov method whose preconditioner may vary.
    Flexible,
}

/// A planned method.
pub(super) struct Krylov {
    nature: Nature,
    /// The pairs that it supports, its default first. Any of the sides also goes with no norm.
    norms: &'static [(Side, Norm)],
    /// Whether taking all its steps with no norm to test counts as convergence.
    content_without_norm: bool,
    build: Builder<dyn Method>,
}

impl Krylov {
    fn new<M: Method + 'static>(
        nature: Nature,
        norms: &'static [(Side, Norm)],
        build: impl Fn(&System) -> M + Send + Sync + 'static,
    ) -> Self {
        Self {
            nature,
            norms,
            content_without_norm: nature == Nature::Stationary,
            build: Builder::boxed(move |system| Ok(Box::new(build(system)) as _)),
        }
    }
}

/// Allocates vectors of length `n` until there are `count`.
fn grow(vectors: &mut Vec<Vec<f64>>, count: usize, n: usize) {
    vectors.resize_with(count.max(vectors.len()), || vec![0.0; n]);
}

impl Planner {
    /// Plans a child that is a linear solver, for a system like `outline`.
    pub fn ksp(&mut self, prefix: Prefix, outline: Outline, help: &str) -> Builder<Ksp> {
        self.child("ksp", &prefix, outline, help, plan).unwrap_or_else(Builder::unplanned)
    }

    /// Plans a child that iterates round a preconditioner which its parent supplies.
    pub(crate) fn ksp_around(
        &mut self,
        prefix: Prefix,
        outline: Outline,
        help: &str,
    ) -> Option<Around> {
        self.child("ksp", &prefix, outline, help, |options| Some(Around::plan(options, |_| ())?.0))
    }
}

pub(super) fn plan(options: &mut Planner) -> Option<Builder<Ksp>> {
    let (around, pc) = Around::plan(options, |options| {
        options.pc(Prefix::new(""), options.outline().clone(), "The preconditioner")
    })?;
    Some(Builder::boxed(move |system| around.bind(system, || pc.bind(system))))
}

/// A planned linear solver, short of its preconditioner.
pub(crate) struct Around {
    method: Builder<dyn Method>,
    settings: Settings,
    rounds_matrix: bool,
    views: Views,
    site: Arc<Site>,
}

impl Around {
    fn plan<P>(
        options: &mut Planner,
        plan_pc: impl FnOnce(&mut Planner) -> P,
    ) -> Option<(Self, P)> {
        let typed = options.typed(|registry| &registry.ksp, "gmres", "The method");
        let settings = Settings::read(options, typed.as_ref().map(|(krylov, _)| krylov));
        let nature = typed.as_ref().map_or(Nature::Direct, |(krylov, _)| krylov.nature);
        let rounds_matrix = rounding::read(options, nature, settings.tolerances.is_some());
        let views = Views::read(options);
        let pc = plan_pc(options);
        let (Krylov { build, .. }, site) = typed?;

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
        Some((Self { method: build, settings, rounds_matrix, views, site }, pc))
    }

    /// Collective.
    pub fn bind(
        &self,
        system: &System,
        bind_pc: impl FnOnce() -> Result<Box<dyn Inverse>>,
    ) -> Result<Box<Ksp>> {
        let site = &self.site;
        site.run(Work::Analyse, system.comm(), || {
            Ok(Box::new(Ksp {
                it: Iteration::new(system, bind_pc()?, self.settings.clone(), site.clone()),
                method: self.method.bind(system)?,
                to_round: self.rounds_matrix.then(|| system.stored()).transpose()?,
                site: site.clone(),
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
    method: Box<dyn Method>,
    it: Iteration,
    /// The matrix, if products are to use a rounded copy of it.
    to_round: Option<Arc<Matrix>>,
    site: Arc<Site>,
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
        let Self { method, it, site, viewer, is_unseen, consistent, gives_answer, .. } = self;
        site.run(Work::Apply, &it.comm().clone(), || {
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
            } else if site.in_preconditioner {
                method.solve(it, b, x)
            } else {
                method.solve(it, b, x).and_then(|reason| outermost::confirm(it, reason, b, x))
            };
            if !site.in_preconditioner {
                ending = outermost::trace_nan(it, &site.context, ending, b);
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
        self.site.run(Work::Update, &self.it.comm().clone(), || {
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

    /// A child may run out of steps, but any other divergence fails its parent.
    fn solve_as_child(&mut self, b: &[f64], x: &mut [f64], has_guess: bool) -> Result<()> {
        let reason = self.solve(b, x, has_guess)?.reason;
        if reason.converged() || reason == Reason::DivergedIts {
            self.site.trace(self.it.comm(), b, x)
        } else {
            Err(self.failure())
        }
    }

    /// The last outcome as an error that blames this node.
    pub(crate) fn failure(&self) -> Error {
        self.it.failure().within(&self.site.path)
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
