//! Newton's method with a line search: solve J y = F(x), then x <- x - lambda y.
//!
//! Picard's method is the same with a J in which the coefficients are not differentiated.

use std::sync::Arc;

use super::equations::Equations;
use super::forcing::{Before, Forcing};
use super::line_search::{Line, LineSearch};
use super::linear::{Linear, NewtonStepPlan};
use super::progress::Progress;
use super::solver::{Nonlinear, SnesMethod};
use crate::error::{Reason, Result};
use crate::linalg::vector;
use crate::solver::log::scientific;
use crate::solver::{Builder, NodeLog, NodeType, Planner, Work};

const NO_PICARD: &str = "these equations have only their Jacobian";

pub(crate) const NODE: NodeType<Nonlinear> =
    NodeType::new("newtonls", "Newton's method with a line search", |options| {
        let key = "snes_picard_steps";
        let help = "Begin each solve with this many Picard steps";
        let steps = options.count(key, 0, 0.., help);
        if steps > 0 && options.info().picard.is_none() {
            options.refuse(key, NO_PICARD);
        }
        plan(options, Some(steps))
    });

pub(crate) const PICARD: NodeType<Nonlinear> =
    NodeType::new("picard", "Picard's method with a line search", |options| {
        if options.info().picard.is_none() {
            options.lacks("a Picard linearisation", NO_PICARD);
        }
        plan(options, None)
    });

/// Newton's steps follow `picard_steps` of Picard's; without that number, never.
fn plan(options: &mut Planner, picard_steps: Option<usize>) -> Nonlinear {
    let search = LineSearch::read(options);
    let residuals = options.activity("residual");
    let linear = NewtonStepPlan::read(options);
    let info = options.info().clone();
    let forcing =
        options.when(linear.has_tolerance, "the linear solver has a tolerance", Forcing::read);
    Builder::boxed(move |system| {
        let mut phases = Vec::new();
        if picard_steps != Some(0) {
            phases.push((0, linear.bind(&info.make_picard(system)?)?));
        }
        if let Some(first) = picard_steps {
            phases.push((first, linear.bind(system)?));
        }
        let ([f, y, trial], residuals) = (system.vectors(), residuals.clone());
        let forcing = forcing.flatten();
        Ok(Box::new(Newton { search, forcing, phases, residuals, f, y, trial }) as _)
    })
}

struct Newton {
    search: LineSearch,
    forcing: Option<Forcing>,
    /// Each linearisation's solver, with the step from which it serves.
    phases: Vec<(usize, Linear)>,
    residuals: Arc<NodeLog>,
    f: Vec<f64>,
    y: Vec<f64>,
    trial: Vec<f64>,
}

impl SnesMethod for Newton {
    fn solve(
        &mut self,
        equations: &dyn Equations,
        x: &mut [f64],
        progress: &mut Progress,
    ) -> Result<Reason> {
        let Self { search, forcing, phases, f, y, trial, .. } = self;
        let comm = &progress.comm.clone();
        let evaluate = |x: &[f64], f: &mut [f64]| {
            self.residuals.run(Work::Apply, comm, || equations.residual(x, f))?;
            Ok(vector::norm(comm, f))
        };

        let mut norm = evaluate(x, f)?;
        let mut negligible = false;
        let mut before = None;
        loop {
            if let Some(reason) = progress.test(norm, negligible)? {
                return Ok(reason);
            }
            let phase = phases.partition_point(|phase| phase.0 <= progress.clock().0) - 1;
            let linear = &mut phases[phase].1;
            let (step, earlier) = progress.clock();
            linear.renew(equations, x, step, earlier)?;
            let tolerance = forcing.map(|rule| rule.tolerance(before, norm, progress.goal()));
            if let Some(tolerance) = tolerance {
                linear.ksp.set_tolerance(tolerance);
            }
            let passed = progress.solve_linear(&mut linear.ksp, f, y)?;

            let system = linear.ksp.system();
            let mut linear_residual = 0.0;
            if forcing.is_some_and(|rule| rule.reads_linear_residual()) {
                system.operator.residual(f, y, trial)?;
                linear_residual = vector::norm(comm, trial);
            }
            before = tolerance.map(|tolerance| Before { tolerance, norm, linear_residual });

            let (step_norm, magnitude) = (vector::norm(comm, y), equations.magnitude(comm, x));
            negligible = progress.is_negligible(step_norm, magnitude);
            // A step may also be short because the linear solver has done next to nothing.
            if negligible && !passed {
                system.operator.residual(f, y, trial)?;
                negligible = vector::norm(comm, trial) < 0.5 * norm;
            }
            let mut line = Line::new(system, &evaluate, x, y, trial, f, norm);
            // At the floor that rounding sets, no step length need reduce the residual.
            let length = if negligible { Some(1.0) } else { search.step_length(&mut line)? };
            let length = length.ok_or_else(|| progress.failure(Reason::DivergedLineSearch))?;
            let last_norm = std::mem::replace(&mut norm, line.norm_at(length)?);
            linear.record_step(length * step_norm / magnitude, norm / last_norm);
            if search.monitor {
                let [length, norm] = [length, norm].map(scientific);
                progress.log.print(
                    comm,
                    format_args!("    Line search: lambda = {length}, fnorm = {norm}"),
                );
            }
            vector::copy(trial, x);
        }
    }
}
