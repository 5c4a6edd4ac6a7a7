//! The theta methods, with implicit Euler and Crank and Nicolson's among them.
//!
//! The form at the end of a step is x1 = x0 + h ((1 - theta) x0' + theta x1'), with F(t1, x1, x1') = 0.
//! The other solves F = 0 at t0 + theta h, on the line from x0 to x1.

use std::ops::Bound;
use std::sync::Arc;

use crate::error::Result;
use crate::linalg::vector;
use crate::options::Kind;
use crate::solver::ts::past::Past;
use crate::solver::ts::scheme::{Attempt, Integrator, Scheme};
use crate::solver::ts::stage::{Stage, StageSolver};
use crate::solver::{NodeType, Planner};

pub(crate) const BEULER: NodeType<Integrator> =
    NodeType::new("beuler", "Implicit Euler, of order 1", |options| plan(options, 1.0, false));

pub(crate) const CN: NodeType<Integrator> =
    NodeType::new("cn", "Crank and Nicolson's method, of order 2", |options| {
        plan(options, 0.5, true)
    });

pub(crate) const THETA: NodeType<Integrator> =
    NodeType::new("theta", "The theta method; by default the midpoint rule", |options| {
        let range = (Bound::Excluded(0.0), Bound::Included(1.0));
        let theta = options.real("ts_theta_theta", 0.5, range, "The weight of the new time");
        let help = "Solve at the end of the step, and not inside it";
        let is_at_end = options.flag("ts_theta_endpoint", help);
        plan(options, theta, is_at_end)
    });

/// After a sudden start so many steps are each two of implicit Euler, which damps what would otherwise
/// ring: Rannacher, Numer. Math. 43 (1984).
const DAMPED_STEPS: usize = 2;

fn plan(options: &mut Planner, theta: f64, is_at_end: bool) -> Integrator {
    let usual = if options.info().has_picard { "true" } else { "false" };
    let help = "Guess each solution from the last three; on by default for a flow";
    let extrapolates = options.get("ts_theta_initial_guess_extrapolate", Kind::flag(), usual, help);
    let scheme = Arc::new(Theta { theta, is_at_end, extrapolates });
    Integrator {
        scheme,
        memory: 3,
        coupled: 1,
        is_staged: false,
        needs_rate: is_at_end && theta < 1.0,
        adapts: false,
        grows_slowly: false,
    }
}

struct Theta {
    theta: f64,
    is_at_end: bool,
    extrapolates: bool,
}

impl Theta {
    fn step(&self, solver: &mut StageSolver, past: &Past, size: f64) -> Result<[Vec<f64>; 2]> {
        let (theta, start, end) = (self.theta, past.time(), past.time() + size);
        if past.began_suddenly && past.steps < DAMPED_STEPS && theta < 1.0 {
            let mut half = |time, base: &[f64]| {
                solver.solve(Stage { time, shift: 2.0 / size, base }, base.to_vec())
            };
            let [middle, _] = half(start + size / 2.0, past.x())?;
            return half(end, &middle);
        }
        let shift = 1.0 / (theta * size);
        let mut guess = past.latest(if self.extrapolates { 3 } else { 1 }).at(end);
        if self.is_at_end {
            let mut base = past.x().to_vec();
            vector::axpy((1.0 - theta) * size, &past.rate, &mut base);
            return solver.solve(Stage { time: end, shift, base: &base }, guess);
        }
        // Boundary values lie on the line too, so that they are exact at its end.
        solver.evolution.constrain(end, &mut guess)?;
        vector::axpby(1.0 - theta, past.x(), theta, &mut guess);
        let stage = Stage { time: start + theta * size, shift, base: past.x() };
        let [mut x, mut rate] = solver.solve_constrained(stage, guess)?;
        vector::axpy((1.0 - theta) * size, &rate, &mut x);
        // An error in the last pressure would alternate for ever, so the new one comes from that before it.
        if let Some((physics, before)) = solver.evolution.in_time.physics().zip(past.points.get(1))
        {
            let share = (1.0 - theta) * size / (start + theta * size - before.0);
            for (i, _) in physics.units().iter().enumerate().filter(|it| *it.1 == 0.0) {
                let at_stage = x[i] - (1.0 - theta) * size * rate[i];
                x[i] = at_stage + share * (at_stage - before.1[i]);
            }
        }
        // The rate at the end lies on the line through the last one and the stage's.
        if past.steps > 0 || solver.evolution.in_time.physics().is_some() {
            vector::axpby(1.0 - 1.0 / theta, &past.rate, 1.0 / theta, &mut rate);
        }
        Ok([x, rate])
    }
}

impl Scheme for Theta {
    fn attempt(&self, solver: &mut StageSolver, past: &Past, size: f64) -> Result<Attempt> {
        let ([x, rate], end) = (self.step(solver, past, size)?, past.time() + size);
        // As in PETSc, the error is that of implicit Euler, from a second difference.
        let error = past.points.get(1).map(|(before, _)| {
            let a = 1.0 + (past.time() - before) / size;
            (
                past.latest(2).after(end, &x).combined(&[
                    -1.0 / a,
                    1.0 / (a - 1.0),
                    -1.0 / (a * (a - 1.0)),
                ]),
                2,
            )
        });
        Ok(Attempt { points: vec![(end, x)], rate, error, earlier: None })
    }
}
