//! The options that all nonlinear methods share: tolerances and monitors.

use super::properties::Properties;
use crate::options::Kind;
use crate::solver::Planner;
use crate::solver::ksp::settings::USUAL_ATOL;

/// A step below this share of the iterate leaves an error of about the rounding in Newton's method.
pub(super) const USUAL_STOL: f64 = 1e-8;

#[derive(Clone, Copy)]
pub(crate) struct SnesSettings {
    /// Absent if the method takes `max_it` steps whatever the residual.
    pub(crate) tolerances: Option<SnesTolerances>,
    pub(crate) max_it: usize,
    /// The solve fails when this many linear solves have run out of steps.
    pub(crate) most_linear_failures: usize,
    pub(crate) monitor: bool,
    pub(crate) print_reason: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct SnesTolerances {
    pub(crate) rtol: f64,
    pub(crate) atol: f64,
    pub(crate) stol: f64,
    pub(crate) divtol: f64,
    /// The steps in a row that may fail to improve on the least residual.
    pub(crate) most_stalls: Option<usize>,
    /// Whether to take a step even from a guess that passes the test.
    pub(crate) force_step: bool,
}

impl SnesSettings {
    pub(crate) fn read(options: &mut Planner, method: &Properties) -> Self {
        let iterates = method.max_it.is_some();
        let stopping =
            options.when(iterates, "the method iterates, which ksponly does not", |options| {
                let help =
                    "The most steps; by default 10000 for the methods that converge linearly";
                let max_it = options.count("snes_max_it", method.max_it.unwrap_or(1), 0.., help);
                let tests = [("default", true), ("skip", false)];
                let help = "With `skip`, take exactly the most steps";
                let has_test = options.choice("snes_convergence_test", &tests, help);
                let schedules = ["always", "none", "initialonly", "finalonly", "initialfinalonly"];
                let schedules = schedules.map(|name| (name, name == "always"));
                let help = "With any but `always`, the residual is not tested";
                let is_due = options.choice("snes_norm_schedule", &schedules, help);
                let condition = "the method iterates and has a convergence test";
                let read = |options: &mut Planner| SnesTolerances::read(options, method.stol);
                (max_it, options.when(has_test && is_due, condition, read))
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

impl SnesTolerances {
    fn read(options: &mut Planner, stol: f64) -> Self {
        Self {
            rtol: options.real(
                "snes_rtol",
                1e-8,
                0.0..1.0,
                "Stop when the residual has fallen by this factor",
            ),
            atol: options.real(
                "snes_atol",
                USUAL_ATOL,
                0.0..,
                "Stop when the residual is below this",
            ),
            stol: options.real(
                "snes_stol",
                stol,
                0.0..,
                "Stop when the full step is below this share of the iterate",
            ),
            divtol: options.real(
                "snes_divergence_tolerance",
                1e4,
                ..,
                "Give up when the residual has grown by this factor; never, if negative",
            ),
            most_stalls: options.optional(
                "snes_max_stalls",
                Kind::count(1..),
                "Give up after so many steps in a row that do not improve on the least residual",
            ),
            force_step: options.flag("snes_force_iteration", "Take at least one step"),
        }
    }
}
