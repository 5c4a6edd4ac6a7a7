//! Nonlinear solvers: the role `snes`.

pub(crate) mod forcing;
pub(crate) mod ksponly;
pub(crate) mod line_search;
pub(crate) mod linear;
pub(crate) mod newton;

use super::context::{Site, Work, scientific};
use super::ksp::Ksp;
use super::system::System;
use super::system_info::Outline;
use crate::error::{Error, Failure, Reason, Result};
use crate::linalg::vector;
use crate::options::Prefix;
use crate::parallel::Comm;
use crate::solver::{Builder, NodeType, Planner};
use std::sync::Arc;

pub(super) const SUMMARY: &str = "A nonlinear solver";

pub(super) fn types() -> Vec<NodeType<Nonlinear>> {
    vec![newton::NODE, newton::PICARD, ksponly::NODE]
}

/// Equations F(x) = 0. Its methods are collective.
pub trait Equations {
    /// The Jacobian, whose pattern is fixed and whose values follow [`Self::linearise`].
    fn jacobian(&self) -> System;
    /// f = F(x)
    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()>;
    /// Makes the Jacobian that of `x`.
    fn linearise(&self, x: &[f64]) -> Result<()>;
    /// The size of `x`, against which `-snes_stol` measures a step.
    fn magnitude(&self, comm: &Comm, x: &[f64]) -> f64 {
        vector::norm(comm, x)
    }
    /// The largest first residual that `-snes_rtol` may refer to.
    fn largest_reference(&self) -> f64 {
        f64::INFINITY
    }
}

/// The course of a nonlinear solve.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct History {
    /// The linear iterations in each step.
    pub krylov: Vec<usize>,
    /// The norm of F, from step 0 on.
    pub residuals: Vec<f64>,
}

/// The steps of one method.
pub(super) trait Method {
    /// Iterates on `x` until `progress` says that it has converged, or fails.
    fn solve(
        &mut self,
        equations: &dyn Equations,
        x: &mut [f64],
        progress: &mut Progress,
    ) -> Result<Reason>;
}

pub(super) type Nonlinear = Builder<dyn Method>;

#[derive(Clone, Copy)]
struct Settings {
    /// Absent if the method takes `max_it` steps whatever the residual.
    tolerances: Option<Tolerances>,
    max_it: usize,
    /// The solve fails when this many linear solves have run out of steps.
    most_linear_failures: usize,
    monitor: bool,
    print_reason: bool,
}

#[derive(Clone, Copy)]
struct Tolerances {
    rtol: f64,
    atol: f64,
    stol: f64,
    divtol: f64,
    /// Whether to take a step even from a guess that passes the test.
    force_step: bool,
}

impl Settings {
    fn read(options: &mut Planner) -> Self {
        let iterates = options.tree(|tree| tree.0[options.node()].kind != ksponly::NODE.name);
        let stopping =
            options.when(iterates, "the method iterates, which ksponly does not", |options| {
                let max_it = options.count("snes_max_it", 50, 0.., "The most steps");
                let (tests, help) = (
                    [("default", true), ("skip", false)],
                    "With `skip`, take exactly the most steps",
                );
                let tested = options.choice("snes_convergence_test", &tests, help);
                (
                    max_it,
                    options.when(
                        tested,
                        "the method iterates and has a convergence test",
                        Tolerances::read,
                    ),
                )
            });
        let (max_it, tolerances) = stopping.unwrap_or((1, None));
        let help = "Give up once this many linear solves have run out of steps";
        Self {
            tolerances,
            max_it,
            most_linear_failures: options.count("snes_max_linear_solve_fail", 1, 0.., help),
            monitor: options
                .flag("snes_monitor|snes_monitor_short", "Print the residual norm at each step"),
            print_reason: options.flag("snes_converged_reason", "Print why each solve stopped"),
        }
    }
}

impl Tolerances {
    fn read(options: &mut Planner) -> Self {
        Self {
            rtol: options.real(
                "snes_rtol",
                1e-8,
                0.0..1.0,
                "Stop when the residual has fallen by this factor",
            ),
            atol: options.real("snes_atol", 1e-50, 0.0.., "Stop when the residual is below this"),
            stol: options.real(
                "snes_stol",
                1e-8,
                0.0..,
                "Stop when the full step is below this share of the iterate",
            ),
            divtol: options.real(
                "snes_divergence_tolerance",
                1e4,
                ..,
                "Give up when the residual has grown by this factor; never, if negative",
            ),
            force_step: options.flag("snes_force_iteration", "Take at least one step"),
        }
    }
}

impl Planner {
    /// Plans a child that is a nonlinear solver, whose Jacobian is like `outline`.
    pub(crate) fn snes(&mut self, prefix: Prefix, outline: Outline, help: &str) -> Builder<Snes> {
        self.child("snes", &prefix, outline, help, plan).unwrap_or_else(Builder::unplanned)
    }
}

pub(super) fn plan(options: &mut Planner) -> Option<Builder<Snes>> {
    let typed = options.typed(|registry| &registry.snes, "newtonls", "The method");
    let settings = Settings::read(options);
    let (build, site) = typed?;
    Some(Builder::boxed(move |system| {
        let method = site.run(Work::Analyse, system.comm(), || build.bind(system))?;
        let (site, comm, history) = (site.clone(), system.comm().clone(), History::default());
        Ok(Box::new(Snes {
            method,
            progress: Progress {
                settings,
                site,
                comm,
                history,
                linear_failures: 0,
                earlier_steps: 0,
                largest_reference: f64::INFINITY,
            },
        }))
    }))
}

/// The record of a solve, and its convergence test.
pub(super) struct Progress {
    settings: Settings,
    site: Arc<Site>,
    comm: Comm,
    history: History,
    linear_failures: usize,
    /// The steps of all solves before this one.
    earlier_steps: usize,
    largest_reference: f64,
}

impl Progress {
    /// The steps taken in this solve, and in those before it.
    fn clock(&self) -> (usize, usize) {
        (self.history.krylov.len(), self.earlier_steps)
    }

    /// The norm at which the relative test is passed.
    fn goal(&self) -> f64 {
        let reference = self.history.residuals[0].min(self.largest_reference);
        self.settings.tolerances.map_or(0.0, |test| test.rtol * reference)
    }

    /// Solves J y = f, and records the count. A solve that runs out of steps may be forgiven.
    /// Returns whether `y` has passed a convergence test, and its true residual bears that out.
    fn solve_linear(&mut self, ksp: &mut Ksp, f: &[f64], y: &mut [f64]) -> Result<bool> {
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
    fn is_negligible(&self, step: f64, iterate: f64) -> bool {
        self.settings.tolerances.is_some_and(|tolerances| step < tolerances.stol * iterate)
    }

    /// Records the next residual norm. Gives the reason if the solve has converged, and an error
    /// if it cannot go on.
    fn test(&mut self, norm: f64, negligible_step: bool) -> Result<Option<Reason>> {
        let Settings { tolerances, max_it, monitor, .. } = self.settings;
        let step = self.history.residuals.len();
        self.history.residuals.push(norm);
        let first = self.history.residuals[0];
        if monitor {
            self.site.print(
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
            Some(_) if step >= max_it => Reason::DivergedMaxIt,
            _ => return self.site.context.check(&self.comm).map(|()| None),
        };
        if reason.converged() { Ok(Some(reason)) } else { Err(self.failure(reason)) }
    }

    fn failure(&self, reason: Reason) -> Error {
        let residuals = &self.history.residuals;
        let (step, first, last) =
            (residuals.len() - 1, residuals[0], residuals[residuals.len() - 1]);
        Error::failed(
            reason,
            format!(
                "the nonlinear solve stopped at step {step}, with the residual at {last:.3e} from {first:.3e}"
            ),
        )
    }
}

/// A nonlinear solver bound to its Jacobian.
pub(crate) struct Snes {
    method: Box<dyn Method>,
    progress: Progress,
}

impl Snes {
    /// Whether a failure began in this solver, and not in the linear solver below it.
    pub fn is_blamed_for(&self, failure: &Failure) -> bool {
        failure.path == self.progress.site.path
    }

    /// Solves from the guess in `x`. A failure names the deepest node at fault.
    pub fn solve(&mut self, equations: &dyn Equations, x: &mut [f64]) -> Result<(Reason, History)> {
        let (site, comm) = (self.progress.site.clone(), self.progress.comm.clone());
        self.progress.largest_reference = equations.largest_reference();
        let result =
            site.run(Work::Apply, &comm, || self.method.solve(equations, x, &mut self.progress));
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
            site.print(
                &comm,
                format_args!(
                    "{} {verb} due to {reason} iterations {steps}",
                    site.solve_name("Nonlinear")
                ),
            );
        }
        Ok((result?, history))
    }
}
