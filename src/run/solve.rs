//! Solving a planned flow, and writing its files.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use super::job::{Job, Problem};
use super::{memory_check, verdict};
use crate::driver::observer::Observer;
use crate::driver::report::{Report, on_first_rank};
use crate::driver::settings::{Earlier, OutputFolder, RunSettings};
use crate::driver::{clobber, output};
use crate::error::Result;
use crate::flow::case::monitor::Measure;
use crate::flow::io::initial::{self, Initial};
use crate::flow::io::names::CHECKPOINT;
use crate::flow::io::report::{StepReport, Steps};
use crate::flow::{Case, Findings, Flow};
use crate::input::Diagnostic;
use crate::options::parse::value;
use crate::parallel::Comm;
use crate::run::folder::Folder;
use crate::solver::continuation::run::Continuation;
use crate::solver::continuation::state::ContinuationState;
use crate::solver::continuation::step::Step;
use crate::solver::log_view;
use crate::solver::precision::fallback::Fallbacks;
use crate::solver::snes::equations::Equations;
use crate::solver::stability::record::Stability;
use crate::solver::{Context, Planned};

/// One run of one flow.
pub(crate) struct Solve {
    pub problem: Problem,
    pub run: RunSettings,
    pub output: OutputFolder,
    /// The folder of an earlier run, whose checkpoint gives the first guess.
    pub initial: Option<PathBuf>,
}

/// What has just happened in a solve.
pub(crate) enum Event<'a> {
    /// The mesh and the equations have been built and checked.
    Ready { unknowns: u64, findings: &'a Findings },
    /// A Reynolds number has been reached, or has been read from the checkpoint.
    Step(&'a StepReport),
    /// The target has been reached, with this solution and any modes that this run has found there.
    Solved { flow: &'a Flow, x: &'a [f64], stability: &'a Stability },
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
        observer.diagnose(&self.unwritten(case));
        let mut folder = self.claim_files(&planned, comm)?;

        let values = &continuation.values;
        observer.progress(0, values.len(), "setting up".into());
        let (flow, findings) = Flow::new(case, comm)?;
        observer.diagnose(&findings.warnings);
        let layout = flow.jacobian().layout().clone();
        on_event(Event::Ready { unknowns: layout.total(), findings: &findings });

        let initial = self.initial_guess(&flow, continuation, observer)?;
        let saved = folder.as_mut().map(|folder| folder.begin(&flow, observer)).transpose()?;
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
        let (mut has_warned, mut has_noted) = (false, false);
        let mut fallbacks = Fallbacks::new(&planned.logs);
        let mut at_target = Arc::default();
        let accept = &mut |step: &Step, x: &[f64], state: &ContinuationState| {
            let stability = step.stability.clone().unwrap_or_default();
            let step = StepReport::new(step, &flow, x)?;
            observer.diagnose(&fallbacks.notes(comm));
            announce(&step);
            observer.diagnose(&stability.warnings);
            observer.diagnose(&verdict::events(steps.last(), &step));
            if step.is_fold {
                let note = format!("the branch turns back at Re {}", value::rounded(step.re, 7));
                observer.diagnose(&[Diagnostic::note(note)]);
            }
            if !has_warned && let Some(warning) = flow.review_scales(x)? {
                observer.diagnose(&[warning]);
                has_warned = true;
            }
            if !has_noted {
                let notes = flow.review_outlets(x);
                observer.diagnose(&notes);
                has_noted = !notes.is_empty();
            }
            steps.push(step);
            if continuation.has_arrived(state) {
                at_target = stability.clone();
            }
            folder
                .as_ref()
                .map_or(Ok(()), |folder| folder.save(&flow, &steps, x, &stability, state))
        };
        let result = match initial {
            Some(guess) => continuation.enter(&flow, guess, &mut x, accept),
            None => continuation.resume(&flow, &mut x, state, accept),
        };

        observer.diagnose(&fallbacks.notes(comm));
        observer.diagnose(verdict::conclusion(&steps).as_slice());
        let report = Report::new(
            comm,
            &planned.tree,
            start,
            layout.total(),
            &result,
            Steps::new(steps, continuation),
        );
        if result.is_ok() {
            on_event(Event::Solved { flow: &flow, x: &x, stability: &at_target });
        }
        on_event(Event::Ended(&report));
        if *log_view {
            observer.print(&log_view::table(&planned.tree, &planned.logs, comm));
        }
        output::both(result, report.write(comm, self.run.report.as_deref()))
    }

    /// A note for each result that the case asks for and only `--output` would write.
    fn unwritten(&self, case: &Case) -> Vec<Diagnostic> {
        let lines = case.lines.iter().map(|line| ("the line", &line.name));
        let walls =
            case.monitors.iter().filter(|it| it.measure == Measure::Shear && case.dim() == 3);
        let all = lines.chain(walls.map(|wall| ("the shear on", &wall.name)));
        let note = |(what, name)| {
            Diagnostic::note(format!("{what} `{name}` is written only with `--output`"))
        };
        all.filter(|_| self.output.path.is_none()).map(note).collect()
    }

    /// The value to start at and the guess there, unless the run has none or has its own checkpoint
    /// to resume from. Collective.
    fn initial_guess(
        &self,
        flow: &Flow,
        continuation: &Continuation,
        observer: &dyn Observer,
    ) -> Result<Option<(f64, Vec<f64>)>> {
        let Some(path) = &self.initial else { return Ok(None) };
        let own = self.output.path().filter(|_| self.output.earlier == Earlier::Resume);
        if flow.jacobian().comm().any(own.is_some_and(|folder| folder.join(CHECKPOINT).exists())) {
            let note = "`--initial` is not read, since there is a checkpoint to resume from";
            observer.diagnose(&[Diagnostic::note(note)]);
            return Ok(None);
        }
        let Initial { re, x, warning } = initial::read(path, flow)?;
        let entry = continuation.entry(re);
        let [there, here] = [re, entry].map(|re| value::rounded(re, 7));
        let note = format!(
            "starting at Re {here} from {}, which was solved at Re {there}",
            path.display()
        );
        observer.diagnose(&Vec::from_iter([Diagnostic::note(note)].into_iter().chain(warning)));
        Ok(Some((entry, x)))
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
        if let Some(initial) = &self.initial {
            let checkpoint = clobber::resolved(&initial::checkpoint_in(initial));
            let own = self.output.path().map(|folder| folder.join(CHECKPOINT));
            let mut written = own.as_deref().into_iter().chain(report);
            if comm.any(written.any(|path| clobber::resolved(path) == checkpoint)) {
                let error = format!(
                    "this run would overwrite {}, which it starts from",
                    checkpoint.display()
                );
                return Err(Diagnostic::error(error).help("write to another place").into());
            }
        }
        let case = (&*planned.plan.case, &self.problem.case[..]);
        let open = |path| Folder::open(path, self.output.earlier, case, &planned.tree, comm);
        let folder = self.output.path().map(open).transpose()?;
        on_first_rank(comm, report, |path| {
            folder.as_ref().map_or(Ok(()), |folder| folder.refuse_own_name(path))?;
            output::check_writable(path)
        })?;
        Ok(folder)
    }
}
