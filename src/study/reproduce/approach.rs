//! Reaching the columns of a row cheaply.
//!
//! The count at a Reynolds number depends only on the step from the listed value before it. So a fast solver
//! goes to that value, and the solver under test accepts the solution by its own tolerance and takes the step.

use std::time::{Duration, Instant};

use crate::driver::report::Report;
use crate::error::Result;
use crate::flow::io::report::Steps;
use crate::options::parse::value::spell;
use crate::run::trial::{FlowTrial, Guess};

/// Up to so many steps cost less than a second solver does.
const FEW: usize = 2;

/// The report of one solve, and its last solution.
type Leg = (Report<Steps>, Vec<f64>);

/// How to reach some columns.
pub(super) struct Route {
    /// Every listed value up to this one is solved by the solver under test.
    literal: f64,
    /// The later columns, each after the value before it.
    steps: Vec<[f64; 2]>,
}

impl Route {
    /// Nothing if the listed `values` are as cheap a way to the `columns`.
    pub fn new(values: &[f64], columns: &[f64]) -> Option<Self> {
        let mut places = (0..values.len()).filter(|&k| columns.contains(&values[k])).peekable();
        let mut last = 0;
        while let Some(near) = places.next_if(|&k| k <= last + FEW) {
            last = near;
        }
        let steps = Vec::from_iter(places.map(|k| [values[k - 1], values[k]]));
        (values.is_sorted() && !steps.is_empty()).then_some(Self { literal: values[last], steps })
    }

    pub fn approached(&self) -> Vec<f64> {
        self.steps.iter().map(|step| step[1]).collect()
    }

    /// The report of the solver under test, with the time of all. `plan` plans that solver or else the fast
    /// one, with some further options. The route ends at the first failure of either. Collective.
    pub fn follow(
        &self,
        timeout: Option<Duration>,
        plan: &dyn Fn(Solver, [String; 2]) -> Result<FlowTrial>,
        run: &dyn Fn(FlowTrial, Option<Duration>, Guess) -> Result<Leg>,
    ) -> Result<Report<Steps>> {
        let start = Instant::now();
        let leg = |solver, options, guess| {
            run(plan(solver, options)?, timeout.map(|it| it.saturating_sub(start.elapsed())), guess)
        };
        let up_to = |value| ["-continuation_target".into(), spell(value)];
        let (mut whole, _) = leg(Solver::Tested, up_to(self.literal), None)?;
        for &[before, column] in &self.steps {
            if !whole.converged {
                break;
            }
            let (mut last, x) = leg(Solver::Fast, up_to(before), None)?;
            if let Some(failure) = &mut last.failure {
                failure.detail =
                    format!("in the approach to {}: {}", spell(before), failure.detail);
            } else if last.converged {
                let values =
                    ["-continuation_values".into(), format!("{},{}", spell(before), spell(column))];
                last = leg(Solver::Tested, values, Some((before, x)))?.0;
                whole
                    .details
                    .steps
                    .extend(last.details.steps.drain(..).filter(|step| step.value() != before));
            }
            whole.peak_memory_bytes = whole.peak_memory_bytes.max(last.peak_memory_bytes);
            (whole.converged, whole.failure, whole.interrupted) =
                (last.converged, last.failure, last.interrupted);
        }
        Ok(Report { seconds: start.elapsed().as_secs_f64(), ..whole })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Solver {
    Tested,
    Fast,
}
