//! Newton's method with a line search: solve J y = F(x), then x <- x - lambda y.
//!
//! Picard's method is the same with a J in which the coefficients are not differentiated.

use crate::error::Result;
use crate::linalg::vector;
use crate::solver::snes::forcing::{Before, Forcing};
use crate::solver::snes::line_search::{LineSearch, Searcher};
use crate::solver::snes::linear::{Length, Linear, NewtonStepPlan};
use crate::solver::snes::method::{Nonlinear, SnesMethod};
use crate::solver::snes::point::Point;
use crate::solver::snes::properties::Properties;
use crate::solver::snes::run::Run;
use crate::solver::{NodeType, Planner};

const NO_PICARD: &str = "these equations have only their Jacobian";

pub(crate) const NODE: NodeType<Nonlinear> =
    NodeType::new("newtonls", "Newton's method with a line search", |options| {
        let key = "snes_picard_steps";
        let help = "Begin each solve with this many Picard steps";
        let steps = options.count(key, 0, 0.., help);
        if steps > 0 && !options.info().has_picard {
            options.refuse(key, NO_PICARD);
        }
        plan(options, Some(steps))
    });

pub(crate) const PICARD: NodeType<Nonlinear> =
    NodeType::new("picard", "Picard's method with a line search", |options| {
        if !options.info().has_picard {
            options.lacks("a Picard linearisation", NO_PICARD);
        }
        plan(options, None)
    });

/// Newton's steps follow `picard_steps` of Picard's; without that number, never.
fn plan(options: &mut Planner, picard_steps: Option<usize>) -> Nonlinear {
    let search = LineSearch::read_for_newton(options);
    let linear = NewtonStepPlan::read_with_guess(options);
    let forcing =
        options.when(linear.has_tolerance, "the linear solver has a tolerance", Forcing::read);
    let has_exact_jacobian = picard_steps.is_some();
    let properties = Properties { has_exact_jacobian, is_plain: true, ..Properties::NEWTON };
    Nonlinear::new(properties, move |system| {
        let mut phases = Vec::new();
        if picard_steps != Some(0) {
            phases.push((0, linear.bind(&system.picard()?)?));
        }
        if let Some(first) = picard_steps {
            phases.push((first, linear.bind(system)?));
        }
        let (search, forcing) = (search.bind(system), forcing.flatten());
        Ok(Newton { search, forcing, before: None, phases, y: system.vector() })
    })
}

struct Newton {
    search: Searcher,
    forcing: Option<Forcing>,
    before: Option<Before>,
    /// Each linearisation's solver, with the step from which it serves.
    phases: Vec<(usize, Linear)>,
    y: Vec<f64>,
}

impl SnesMethod for Newton {
    fn begin(&mut self) {
        self.before = None;
        self.search.begin();
    }

    fn step(&mut self, run: &mut Run, point: &mut Point) -> Result<bool> {
        let Self { search, forcing, before, phases, y } = self;
        let comm = run.comm();
        run.precondition(point)?;
        let norm = point.norm;
        let phase = phases.partition_point(|phase| phase.0 <= run.progress.clock().0) - 1;
        let linear = &mut phases[phase].1;
        linear.renew(run, point)?;
        let tolerance = forcing.map(|rule| rule.tolerance(*before, norm, run.progress.goal()));
        if let Some(tolerance) = tolerance {
            linear.ksp.set_tolerance(tolerance);
        }
        let step = linear.newton_step(run, point, [y, search.scratch()])?;

        let mut linear_residual = 0.0;
        if forcing.is_some_and(|rule| rule.reads_linear_residual()) {
            linear.ksp.system().amat().residual(point.f, y, search.scratch())?;
            linear_residual = vector::norm(comm, search.scratch());
        }
        *before = tolerance.map(|tolerance| Before { tolerance, norm, linear_residual });

        let share = vector::norm(comm, y) / run.magnitude(point.x);
        // At the floor that rounding sets, no step length need reduce the residual.
        let length = match step <= Length::Short {
            true => search.take(run, point, y, 1.0)?,
            false => search.search(run, point, y, Some(&mut linear.ksp))?,
        };
        linear.record_step(length * share, point.norm / norm);
        Ok(step == Length::Negligible)
    }

    fn linear(&mut self) -> Option<&mut Linear> {
        self.phases.last_mut().map(|phase| &mut phase.1)
    }
}
