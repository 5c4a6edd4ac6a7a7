//! Solving a planned flow, and writing its files.

use std::sync::Arc;
use std::time::Instant;

use super::job::{Job, Problem};
use super::memory_check;
use crate::driver::observer::Observer;
use crate::driver::report::{Report, on_first_rank};
use crate::driver::settings::{OutputFolder, RunSettings};
use crate::driver::{log_view, output};
use crate::error::Result;
use crate::flow::io::folder::Folder;
use crate::flow::io::report::{StepReport, Steps};
use crate::flow::{Findings, Flow};
use crate::input::Diagnostic;
use crate::options::parse::value;
use crate::parallel::Comm;
use crate::solver::precision::fallback::Fallbacks;
use crate::solver::snes::equations::Equations;
use crate::solver::{Context, Planned};

/// One run of one flow.
pub(crate) struct Solve {
    pub problem: Problem,
    pub run: RunSettings,
    pub output: OutputFolder,
}

/// What has just happened in a solve.
pub(crate) enum Event<'a> {
    /// The mesh and the equations have been built and checked.
    Ready { unknowns: u64, findings: &'a Findings },
    /// A Reynolds number has been reached, or has been read from the checkpoint.
    Step(&'a StepReport),
    /// The target has been reached, with this solution.
    Solved { flow: &'a Flow, x: &'a [f64] },
    /// The continuation has ended, at its target or short of it.
    Ended(&'a Report<Steps>),
}

impl Job {
    /// Reads and checks everything that the user has given, and that the run fits. Collective.
    pub fn new(
        problem: &Problem,
        overrides: &[String],
        comm: &Comm,
        context: Arc<Context>,
    ) -> Result<Planned<Self>> {
        let mut planned = comm.sync_error(Self::plan(problem, overrides, comm.size(), context))?;
        memory_check::check(&mut planned, comm)?;
        planned.diagnostics.extend(Self::lone_level(&planned).map(Diagnostic::note));
        Ok(planned)
    }
}

impl Solve {
    /// Plans, solves and writes. The `overrides` are the words of a command line. Collective.
    pub fn run(
        &self,
        overrides: &[String],
        comm: &Comm,
        observer: &dyn Observer,
        on_event: &mut dyn FnMut(Event),
    ) -> Result<()> {
        let start = Instant::now();
        let context = observer.context(None);
        context.set_timeout(self.run.timeout);
        let planned = Job::new(&self.problem, overrides, comm, context)?;
        let Job { case, continuation, log_view, .. } = &planned.plan;
        observer.diagnose(&planned.diagnostics);
        let folder = self.claim_files(&planned, comm)?;

        let values = &continuation.values;
        observer.progress(0, values.len(), "setting up".into());
        let (flow, findings) = Flow::new(case, comm)?;
        observer.diagnose(&findings.warnings);
        let layout = flow.jacobian().layout().clone();
        on_event(Event::Ready { unknowns: layout.total(), findings: &findings });

        let saved = folder.as_ref().map(|folder| folder.begin(&flow, observer)).transpose()?;
        let (mut steps, mut x, state) = match saved.flatten() {
            Some(saved) => (saved.steps, saved.x, saved.state),
            None => (Vec::new(), layout.zeros(), Default::default()),
        };
        if continuation.has_arrived(&state) {
            let note = "the target has been reached: nothing is left to solve";
            observer.diagnose(&[Diagnostic::note(note)]);
        }
        let mut announce = |step: &StepReport| {
            on_event(Event::Step(step));
            let done = values.iter().filter(|&&re| re <= step.re).count();
            observer.progress(done, values.len(), format!("Re {}", value::spell(step.re)));
        };
        for step in &steps {
            announce(step);
        }
        let mut has_warned = false;
        let mut fallbacks = Fallbacks::new(&planned.logs);
        let result = continuation.resume(&flow, &mut x, state, &mut |step, x, state| {
            let step = StepReport::new(step, &flow, x)?;
            observer.diagnose(&fallbacks.notes(comm));
            announce(&step);
            if step.is_fold {
                let note = format!("the branch turns back at Re {}", value::rounded(step.re, 7));
                observer.diagnose(&[Diagnostic::note(note)]);
            }
            if !has_warned && let Some(warning) = flow.review_scales(x) {
                observer.diagnose(&[warning]);
                has_warned = true;
            }
            steps.push(step);
            folder.as_ref().map_or(Ok(()), |folder| folder.save(&flow, &steps, x, state))
        });

        observer.diagnose(&fallbacks.notes(comm));
        let report = Report::new(
            comm,
            &planned.tree,
            start,
            layout.total(),
            &result,
            Steps::new(steps, continuation),
        );
        if result.is_ok() {
            on_event(Event::Solved { flow: &flow, x: &x });
        }
        on_event(Event::Ended(&report));
        if *log_view {
            observer.print(&log_view::table(&planned.tree, &planned.logs, comm));
        }
        output::both(result, report.write(comm, self.run.report.as_deref()))
    }

    /// Checks that the report and the folder can and may be written, and opens the folder.
    /// Collective.
    fn claim_files<'a>(
        &'a self,
        planned: &'a Planned<Job>,
        comm: &'a Comm,
    ) -> Result<Option<Folder<'a>>> {
        let report = self.run.report.as_deref();
        comm.sync_error(self.problem.check_files(planned, report))?;
        let open = |path| Folder::open(path, self.output.earlier, &planned.tree, comm);
        let folder = self.output.path().map(open).transpose()?;
        on_first_rank(comm, report, |path| {
            folder.as_ref().map_or(Ok(()), |folder| folder.refuse_own_name(path))?;
            output::check_writable(path)
        })?;
        Ok(folder)
    }
}
