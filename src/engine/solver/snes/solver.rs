//! A nonlinear solver: a method, its preconditioner and its convergence test.

use std::sync::Arc;

use super::equations::{Equations, History};
use super::method::{Nonlinear, SnesMethod};
use super::point::{Point, Residual, Subsolver};
use super::preconditioner::{self, LeftPreconditioned, Preconditioner};
use super::progress::{Course, Haste, Progress};
use super::properties::{Properties, Usage};
use super::run::Run;
use super::settings::SnesSettings;
use super::{differenced, sequence};
use crate::error::{Error, Failure, Reason, Result};
use crate::options::Prefix;
use crate::solver::{Builder, NodeLog, Planner, SystemInfo, Work};

pub(crate) const SUMMARY: &str = "A nonlinear solver";

impl Planner {
    /// Plans a child that is a nonlinear solver, whose Jacobian is like `info`.
    pub fn snes(&mut self, prefix: Prefix, info: SystemInfo, help: &str) -> Builder<Snes> {
        self.snes_with_properties(prefix, info, help).0
    }

    /// The same, with what its method can do, unless that is refused or only described.
    pub(crate) fn snes_with_properties(
        &mut self,
        prefix: Prefix,
        info: SystemInfo,
        help: &str,
    ) -> (Builder<Snes>, Option<Properties>) {
        let (snes, properties) = self.child("snes", &prefix, info, help, plan).unzip();
        (snes.unwrap_or_else(Builder::unplanned), properties)
    }
}

pub(crate) fn plan(options: &mut Planner) -> Option<(Builder<Snes>, Properties)> {
    let on_this_level = plan_on_one_level(options);
    let sequence = sequence::for_snes(options, &|options| {
        let (snes, _) = plan_on_one_level(options)?;
        Some(Builder::boxed(move |system| Ok(snes.bind(system)? as _)))
    });
    let (on_this_level, properties) = on_this_level?;
    let snes = Builder::boxed(move |system| {
        let sequence = sequence.clone();
        Ok(Box::new(Snes { sequence, ..*on_this_level.bind(system)? }))
    });
    Some((snes, properties))
}

fn plan_on_one_level(options: &mut Planner) -> Option<(Builder<Snes>, Properties)> {
    let typed = options.typed::<Nonlinear>("newtonls", "The method");
    let properties = typed.as_ref().map_or(Properties::NEWTON, |(method, _)| method.properties);
    let settings = SnesSettings::read(options, &properties);
    let preconditioner = preconditioner::plan(options, properties.usages);
    let (Nonlinear { build, .. }, log) = typed?;
    let residuals = options.activity("residual");
    let snes = Builder::boxed(move |system| {
        log.run(Work::Analyse, system.comm(), || {
            Ok(Box::new(Snes {
                method: build.bind(system)?,
                preconditioner: preconditioner.as_ref().map(|it| it.bind(system)).transpose()?,
                progress: Progress::new(settings, log.clone(), system.comm().clone()),
                residuals: residuals.clone(),
                sequence: None,
            }))
        })
    });
    Some((snes, properties))
}

/// A nonlinear solver bound to its Jacobian. Its methods are collective.
pub struct Snes {
    method: Box<dyn SnesMethod>,
    preconditioner: Option<Box<Preconditioner>>,
    progress: Progress,
    residuals: Arc<NodeLog>,
    sequence: Option<Vec<sequence::Solver>>,
}

impl Subsolver for Snes {
    fn solve(&mut self, equations: &dyn Equations, x: &mut [f64]) -> Result<()> {
        Snes::solve(self, equations, x).map(drop)
    }

    fn improve(&mut self, equations: &dyn Equations, point: &mut Point) -> Result<usize> {
        Snes::improve(self, equations, point)
    }
}

impl Snes {
    /// Whether a failure began in this solver, and not in one below it.
    pub fn is_blamed_for(&self, failure: &Failure) -> bool {
        failure.path == self.progress.log.path
    }

    /// Solves from the guess in `x`. A failure names the deepest node that failed.
    pub fn solve(&mut self, equations: &dyn Equations, x: &mut [f64]) -> Result<(Reason, History)> {
        let mut point = Point { f: &mut vec![0.0; x.len()], x, norm: f64::NAN };
        let (reason, history) =
            self.record(equations, |snes| snes.iterate(equations, &mut point, false));
        Ok((reason?, history))
    }

    /// Improves `point` for a parent, which does not mind if the steps run out. Returns the number
    /// of linear iterations.
    pub(super) fn improve(
        &mut self,
        equations: &dyn Equations,
        point: &mut Point,
    ) -> Result<usize> {
        self.improve_despite(&[Reason::DivergedMaxIt], equations, point)
    }

    /// The same for a parent that forgives these `reasons`.
    pub(super) fn improve_despite(
        &mut self,
        reasons: &[Reason],
        equations: &dyn Equations,
        point: &mut Point,
    ) -> Result<usize> {
        let (reason, history) = self.record(equations, |snes| snes.iterate(equations, point, true));
        match reason {
            Err(Error::Failed(own))
                if self.is_blamed_for(&own) && reasons.contains(&own.reason) => {}
            other => _ = other?,
        }
        if self.preconditioner.as_ref().is_some_and(|it| it.usage == Usage::Residual) {
            Residual { equations, comm: &self.progress.comm, log: &self.residuals }.renew(point)?;
        }
        Ok(history.krylov.iter().sum())
    }

    /// Says that all of the next solve's first residual but this `norm` is linear, so that one step
    /// removes it. The relative tolerances then refer to the rest, which would otherwise be lost in
    /// the error of the first linear solve.
    pub fn expect_essential_residual(&mut self, norm: f64) {
        self.progress.essential = Some(norm);
    }

    /// Applies to the next solve alone.
    pub fn hasten(&mut self, haste: Haste) {
        self.progress.haste = haste;
    }

    /// That of the last solve.
    pub fn course(&self) -> Course {
        self.progress.course
    }

    /// Replaces `-snes_max_it`.
    pub(super) fn set_steps(&mut self, steps: usize) {
        self.progress.settings.max_it = steps;
    }

    /// Lends the method and the convergence test to an iteration of the caller's own.
    pub fn drive<T>(
        &mut self,
        equations: &dyn Equations,
        work: impl FnOnce(&mut dyn SnesMethod, &mut Run) -> Result<T>,
    ) -> Result<T> {
        let (comm, log) = (&self.progress.comm.clone(), &self.residuals);
        let residual = Residual { equations, comm, log };
        let mut run = Run { residual, progress: &mut self.progress, preconditioner: None };
        differenced::lending(equations, || work(&mut *self.method, &mut run))
    }

    /// Runs `work` as one solve: logs it, takes its history, and prints why it has stopped.
    pub fn record(
        &mut self,
        equations: &dyn Equations,
        work: impl FnOnce(&mut Self) -> Result<Reason>,
    ) -> (Result<Reason>, History) {
        let (log, comm) = (self.progress.log.clone(), self.progress.comm.clone());
        self.progress.begin(equations.largest_reference());
        let result = log.run(Work::Apply, &comm, || work(self));
        let history = self.progress.end();
        let verdict = match &result {
            Ok(reason) => Some(*reason),
            Err(Error::Failed(own)) if self.is_blamed_for(own) => Some(own.reason),
            Err(Error::Failed(_))
                if self.preconditioner.is_none() && self.method.linear().is_some() =>
            {
                Some(Reason::DivergedLinearSolve)
            }
            Err(Error::Failed(_)) => Some(Reason::DivergedInner),
            Err(_) => None,
        };
        if let Some(reason) = verdict.filter(|_| self.progress.settings.print_reason) {
            let verb = if reason.converged() { "converged" } else { "did not converge" };
            let (name, steps) =
                (log.solve_name("Nonlinear"), history.residuals.len().saturating_sub(1));
            log.print(&comm, format_args!("{name} {verb} due to {reason} iterations {steps}"));
        }
        (result, history)
    }

    /// A child is given the residual of its point. Any other solver gives the user's answer.
    fn iterate(
        &mut self,
        given: &dyn Equations,
        point: &mut Point,
        is_child: bool,
    ) -> Result<Reason> {
        let Self { method, preconditioner, progress, residuals: log, sequence } = self;
        let (comm, preconditioner) = (&progress.comm.clone(), preconditioner.as_deref());
        let unpreconditioned = Residual { equations: given, comm, log };
        if let Some(solvers) = sequence {
            sequence::guess(solvers, given, point.x)?;
        }
        if !is_child || sequence.is_some() {
            unpreconditioned.renew(point)?;
        }
        let first = point.norm;
        let left = preconditioner.filter(|it| it.usage == Usage::Residual);
        let left = left.map(|by| LeftPreconditioned { equations: given, by });
        let equations = left.as_ref().map_or(given, |left| left);
        let residual = Residual { equations, comm, log };
        if left.is_some() {
            residual.renew(point)?;
        }

        let mut run = Run { residual, progress, preconditioner };
        let mut negligible = false;
        method.begin();
        loop {
            run.progress.count_linear(preconditioner.map_or(0, |it| it.linear_iterations.take()));
            // Only a plain residual can be taken again without side effects.
            let verdict = match left.is_none() && !is_child {
                true => run.test(point, negligible)?,
                false => run
                    .progress
                    .test(point, negligible.then_some(Reason::ConvergedSnormRelative))?,
            };
            if let Some(reason) = verdict {
                // x - N(x) is also small where N is stuck.
                let is_doubtful = left.is_some() && !is_child && reason != Reason::ConvergedIts;
                let f = &mut vec![0.0; if is_doubtful { point.f.len() } else { 0 }];
                if !is_doubtful
                    || run.progress.confirms(first, unpreconditioned.evaluate(point.x, f)?)?
                {
                    return Ok(reason);
                }
            }
            negligible = match differenced::lending(equations, || method.step(&mut run, point)) {
                // At the floor that rounding sets, no step reduces the residual.
                Err(Error::Failed(Failure {
                    reason: Reason::DivergedLineSearch | Reason::DivergedTrDelta,
                    ..
                })) if left.is_none() && run.is_at_floor(point)? => {
                    run.progress.drop_step();
                    return Ok(Reason::ConvergedFnormAbs);
                }
                other => other?,
            };
        }
    }
}
