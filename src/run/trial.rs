//! One solve among many in a process, whose failure is a result like any other.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::job::{Job, Problem};
use super::unsteady::{self, Moment, Origin};
use crate::driver::observer::Observer;
use crate::driver::report::Report;
use crate::error::{Error, Result};
use crate::flow::Flow;
use crate::flow::io::report::{StepReport, Steps};
use crate::input::Diagnostic;
use crate::parallel::{Comm, memory};
use crate::solver::continuation::step::Step;
use crate::solver::log_view;
use crate::solver::snes::equations::Equations;
use crate::solver::{Context, Planned};

/// A value of the parameter and a solution near it, from a trial of the same flow on the same ranks.
pub(crate) type Guess = Option<(f64, Vec<f64>)>;

/// A solve whose options have passed the check.
pub(crate) struct FlowTrial {
    pub planned: Planned<Job>,
    context: Arc<Context>,
    comm: Comm,
}

impl FlowTrial {
    /// Collective.
    pub fn new(
        problem: &Problem,
        overrides: &[String],
        comm: &Comm,
        context: &Arc<Context>,
    ) -> Result<Self> {
        let mut planned = Job::new(problem, overrides, comm, context.clone())?;
        planned.diagnostics.extend(comm.sync_error(planned.plan.case.check_boundaries())?.warnings);
        Ok(Self { planned, context: context.clone(), comm: comm.clone() })
    }

    /// Solves, and tells `reached` of each Reynolds number or time of output. The time and the peak of memory in the
    /// report are this solve's own. Collective.
    pub fn run(
        self,
        timeout: Option<Duration>,
        observer: &dyn Observer,
        reached: &dyn Fn(String),
    ) -> (Report<Steps>, Result<()>) {
        let (report, result) = self.run_from(None, timeout, observer, reached);
        (report, result.map(drop))
    }

    /// The same from a `guess`, if the flow is steady. Then it also gives the last solution. Collective.
    pub fn run_from(
        self,
        guess: Guess,
        timeout: Option<Duration>,
        observer: &dyn Observer,
        reached: &dyn Fn(String),
    ) -> (Report<Steps>, Result<Vec<f64>>) {
        let Self { planned, context, comm } = &self;
        let is_own = !comm.any(!memory::forget_peak());
        let start = Instant::now();
        let mut dofs = 0;
        let (mut steps, mut x) = (Vec::new(), Vec::new());
        context.set_timeout(timeout);
        let result = Flow::new(&planned.plan.case, comm).and_then(|(flow, _)| {
            let layout = flow.jacobian().layout().clone();
            dofs = layout.total();
            let mut keep = |step: StepReport| {
                let is_measured = is_own && step.scales.is_some();
                if step.scales.is_some() {
                    reached(step.place());
                }
                let peak_memory_bytes = is_measured.then(|| memory::peak(comm)).flatten();
                steps.push(StepReport { peak_memory_bytes, ..step });
                Ok(())
            };
            match (&planned.plan.ts, &planned.plan.continuation) {
                (Some(ts), steady) => {
                    let tell = &mut |moment: Moment| match moment {
                        Moment::Step(step, ..) => keep(step),
                        Moment::Steady(..) => Ok(()),
                    };
                    unsteady::integrate(&flow, (ts, steady.as_ref()), Origin::Case, tell).map(drop)
                }
                (None, None) => Ok(()),
                (None, Some(continuation)) => {
                    x = layout.zeros();
                    let mut accept =
                        |step: &Step, x: &[f64]| keep(StepReport::new(step, &flow, x)?);
                    match guess {
                        Some(guess) => {
                            continuation
                                .enter(&flow, guess, &mut x, &mut |step, x, _| accept(step, x))
                        }
                        None => continuation.run(&flow, &mut x, &mut accept),
                    }
                }
            }
        });
        context.set_timeout(None);
        let mut report = Report::new(
            comm,
            &planned.tree,
            start,
            dofs,
            &result,
            Steps::new(steps, planned.plan.reported()),
        );
        report.peak_memory_bytes.take_if(|_| !is_own);
        if planned.plan.log_view {
            observer.print(&log_view::table(&planned.tree, &planned.logs, comm));
        }
        (report, result.map(|()| x))
    }
}

impl Report<Steps> {
    /// How the solve ended, on one line.
    pub(crate) fn ending(&self) -> String {
        self.ending_after(&progress(&self.details.steps))
    }
}

/// How far a solve has come, to follow a verb.
pub(crate) fn progress(steps: &[StepReport]) -> String {
    steps.last().map_or(String::new(), |step| format!(" after {}", step.place()))
}

/// An error on one line.
pub(crate) fn brief(error: &Error) -> String {
    match error {
        Error::Input(diagnostics) => {
            let errors = diagnostics.iter().filter(|diagnostic| diagnostic.is_error());
            errors.map(Diagnostic::message).collect::<Vec<_>>().join("; ")
        }
        other => other.to_string(),
    }
}
