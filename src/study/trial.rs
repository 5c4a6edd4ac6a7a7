//! One solve among many in a process, whose failure is a result like any other.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::cli::arguments::words::Problem;
use crate::cli::console::Console;
use crate::error::{Error, Reason, Result};
use crate::flow::Flow;
use crate::flow::io::report::{Report, StepReport, Steps};
use crate::flow::run::job::Job;
use crate::input::Diagnostic;
use crate::options::parse::value;
use crate::parallel::{Comm, memory};
use crate::solver::snes::Equations;
use crate::solver::{Context, Planned, log_view};

/// A solve whose options have passed the check.
pub(crate) struct Trial {
    pub planned: Planned<Job>,
    context: Arc<Context>,
    comm: Comm,
}

impl Trial {
    /// Collective.
    pub fn new(
        problem: &Problem,
        overrides: &[String],
        comm: &Comm,
        context: &Arc<Context>,
    ) -> Result<Self> {
        let mut planned = Job::new(problem, overrides, comm, context.clone())?;
        planned.remarks.extend(comm.agree(planned.plan.case.check_boundaries())?.warnings);
        Ok(Self { planned, context: context.clone(), comm: comm.clone() })
    }

    /// Solves, and tells `reached` of each Reynolds number. The time and the peak of memory in the
    /// report are this solve's own. Collective.
    pub fn run(
        self,
        timeout: Option<Duration>,
        console: &Console,
        reached: &dyn Fn(f64),
    ) -> (Report<Steps>, Result<()>) {
        let Self { planned, context, comm } = &self;
        let is_own = !comm.any(!memory::forget_peak());
        let (start, mut dofs, mut steps) = (Instant::now(), 0, Vec::new());
        context.set_timeout(timeout);
        let result = Flow::new(&planned.plan.case, comm).and_then(|(flow, _)| {
            let layout = flow.jacobian().layout().clone();
            dofs = layout.total();
            planned.plan.continuation.run(&flow, &mut layout.zeros(), &mut |step, x| {
                let step = StepReport::new(step, &flow, x)?;
                reached(step.re);
                let peak_memory_bytes = memory::peak(comm).filter(|_| is_own);
                steps.push(StepReport { peak_memory_bytes, ..step });
                Ok(())
            })
        });
        context.set_timeout(None);
        let mut report = Report::new(comm, &planned.tree, (start, dofs), &result, Steps { steps });
        report.peak_memory_bytes.take_if(|_| !is_own);
        if planned.plan.log_view {
            console.print(&log_view::table(&planned.tree, &planned.sites, comm));
        }
        (report, result)
    }
}

/// Takes a file's name for each time that it is to be read. A pipe would be empty the second time.
pub(crate) fn refuse_shared_streams<'a>(names: impl Iterator<Item = &'a String>) -> Result<()> {
    let is_stream = |name: &&String| {
        *name != "/dev/null"
            && std::fs::metadata(name).is_ok_and(|it| !it.is_file() && !it.is_dir())
    };
    let streams: Vec<&String> = names.filter(is_stream).collect();
    match (1..streams.len()).find(|&k| streams[..k].contains(&streams[k])) {
        Some(k) => Err(Error::input(format!(
            "`{}` can be read only once, and several runs need it; save it as a file",
            streams[k]
        ))),
        None => Ok(()),
    }
}

/// What the check of many runs has to say. Most of it concerns several, and is said once.
#[derive(Default)]
pub(crate) struct Remarks(Vec<Diagnostic>);

impl Remarks {
    /// Notes what is remarked about the run called `name`, and hands it on if it has passed.
    pub fn pass(&mut self, name: &str, trial: Result<Trial>) -> Option<Trial> {
        let remarks = match &trial {
            Ok(trial) => trial.planned.remarks.clone(),
            Err(Error::Input(faults)) => faults.clone(),
            Err(error) => vec![Diagnostic::error(error.to_string())],
        };
        // The command line reads differently for each run, so it cannot tell remarks apart.
        let key = |remark: &Diagnostic| {
            let place = remark.place().filter(|place| place.file() != "command line");
            (remark.message().to_owned(), place.map(ToString::to_string))
        };
        let is_new = |remark: &Diagnostic| self.0.iter().all(|old| key(old) != key(remark));
        let new: Vec<Diagnostic> = remarks.into_iter().filter(is_new).collect();
        if new.iter().any(|remark| remark.is_error() || remark.is_warning()) {
            self.0.push(Diagnostic::note(format!("in the run `{name}`:")));
        }
        self.0.extend(new);
        trial.ok()
    }

    /// Shows them, or fails with them.
    pub fn finish(self, console: &Console) -> Result<()> {
        if self.0.iter().any(Diagnostic::is_error) {
            return Err(self.0.into());
        }
        console.remark(&self.0);
        Ok(())
    }
}

impl Report<Steps> {
    pub(crate) fn timed_out(&self) -> bool {
        self.failure.as_ref().is_some_and(|failure| failure.reason == Reason::DivergedTimeout)
    }

    /// How the solve ended, on one line.
    pub(crate) fn ending(&self) -> String {
        let last = self.details.steps.last();
        let after = last.map_or(String::new(), |step| format!(" after Re {}", reynolds(step.re)));
        match &self.failure {
            Some(_) if self.timed_out() => format!("DIVERGED_TIMEOUT: out of time{after}"),
            Some(failure) => format!("{}: {}", failure.reason, failure.detail),
            None if self.converged => "converged".into(),
            None if self.interrupted => format!("interrupted{after}"),
            None => format!("stopped{after}"),
        }
    }
}

pub(crate) fn reynolds(re: f64) -> String {
    value::rounded(re, 7)
}

/// An error on one line.
pub(crate) fn brief(error: &Error) -> String {
    match error {
        Error::Input(faults) => {
            let errors = faults.iter().filter(|fault| fault.is_error());
            errors.map(Diagnostic::message).collect::<Vec<_>>().join("; ")
        }
        other => other.to_string(),
    }
}
