//! Pseudo-transient continuation: linearised implicit Euler steps towards the steady state,
//! (M / dt + J) y = F(x), x <- x - y. The step dt grows as the residual falls, so that the method ends
//! as Newton's.
//!
//! Kelley and Keyes, SIAM J. Numer. Anal. 35 (1998).

use std::ops::Range;

use crate::error::{Reason, Result};
use crate::linalg::vector;
use crate::solver::log::scientific;
use crate::solver::snes::differenced;
use crate::solver::snes::equations::{Equations, in_time};
use crate::solver::snes::linear::{Length, Linear, NewtonStepPlan};
use crate::solver::snes::method::{Nonlinear, SnesMethod, holds_vectors};
use crate::solver::snes::point::Point;
use crate::solver::snes::properties::Properties;
use crate::solver::snes::run::Run;
use crate::solver::{NodeType, Planner, System};

pub(crate) const NODE: NodeType<Nonlinear> = NodeType::new(
    "pseudo",
    "Pseudo-transient continuation, for a flow that Newton cannot reach",
    plan,
);

/// A step that multiplies the residual by more than this is taken again, with a shorter time.
const MOST_RISE: f64 = 2.0;
const CUT: f64 = 0.25;
const MOST_CUTS: usize = 12;

#[derive(Clone, Copy)]
struct Settings {
    first: f64,
    increment: f64,
    longest: f64,
    monitor: bool,
}

fn plan(options: &mut Planner) -> Nonlinear {
    if !options.info().has_time_derivative {
        options.lacks("a derivative in time", "these equations are not a flow");
    }
    holds_vectors(options, 3);
    let settings = Settings {
        first: options.positive("snes_pseudo_dt", 1.0, "The first time step, in units of length / speed"),
        increment: options.real(
            "snes_pseudo_increment",
            1.1,
            1.0..,
            "Each time step is the last, times this and the factor by which the residual has fallen",
        ),
        longest: options.positive("snes_pseudo_max_dt", 1e12, "The longest time step"),
        monitor: options.flag("snes_pseudo_monitor", "Print each time step"),
    };
    options.is_shifted = true;
    let linear = NewtonStepPlan::read_with_guess(options);
    Nonlinear::new(
        Properties { max_it: Some(500), usages: &[], ..Properties::NEWTON },
        move |system| {
            let (linear, y, trial) = (linear.bind(system)?, system.vector(), system.vectors());
            Ok(PseudoTransient { settings, time_step: settings.first, linear, y, trial })
        },
    )
}

/// One step from `start`: the equations F(0, x, shift (x - start)) = 0.
struct ImplicitEuler<'a> {
    steady: &'a dyn Equations,
    start: &'a [f64],
    shift: f64,
}

impl ImplicitEuler<'_> {
    fn rate(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(self.start).map(|(x, start)| self.shift * (x - start)).collect()
    }
}

impl Equations for ImplicitEuler<'_> {
    fn jacobian(&self) -> System {
        self.steady.jacobian()
    }

    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()> {
        in_time(self.steady)?.residual_at(0.0, x, &self.rate(x), f)
    }

    fn linearise(&self, x: &[f64]) -> Result<()> {
        in_time(self.steady)?.linearise_at(0.0, x, &self.rate(x), self.shift)
    }

    fn fields(&self) -> Vec<Range<usize>> {
        self.steady.fields()
    }
}

struct PseudoTransient {
    settings: Settings,
    time_step: f64,
    linear: Linear,
    y: Vec<f64>,
    trial: [Vec<f64>; 2],
}

impl SnesMethod for PseudoTransient {
    fn begin(&mut self) {
        self.time_step = self.settings.first.min(self.settings.longest);
    }

    fn step(&mut self, run: &mut Run, point: &mut Point) -> Result<bool> {
        let Self { settings, time_step, linear, y, trial: [x, f] } = self;
        for _ in 0..MOST_CUTS {
            let euler =
                ImplicitEuler { steady: run.equations(), start: point.x, shift: 1.0 / *time_step };
            let shifted = &mut run.on(&euler);
            let step = differenced::lending(&euler, || {
                linear.renew(shifted, point)?;
                linear.newton_step(shifted, point, [y, x])
            })?;
            // A short time step makes any step short.
            let negligible = step == Length::Negligible
                && (*time_step >= 1.0 || run.progress.is_near_goal(point.norm));
            vector::copy(point.x, x);
            vector::axpy(-1.0, y, x);
            let norm = run.residual.evaluate(x, f)?;
            if settings.monitor {
                let [time_step, norm] = [*time_step, norm].map(scientific);
                run.progress
                    .log
                    .print(run.comm(), format_args!("    Time step {time_step}, fnorm = {norm}"));
            }
            if norm <= MOST_RISE * point.norm || negligible {
                *time_step =
                    (*time_step * settings.increment * point.norm / norm).min(settings.longest);
                linear.record_step(f64::INFINITY, 1.0);
                point.move_to(&Point { x, f, norm });
                return Ok(negligible);
            }
            *time_step *= CUT;
            linear.expire();
        }
        Err(run.progress.failure(Reason::DivergedLineSearch))
    }

    fn linear(&mut self) -> Option<&mut Linear> {
        Some(&mut self.linear)
    }
}
