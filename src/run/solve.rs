//! Solving a planned flow, and writing its files.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use super::job::{Job, Problem};
use super::journal::{Event, Journal};
use super::memory_check;
use crate::driver::observer::Observer;
use crate::driver::report::{Report, on_first_rank};
use crate::driver::settings::{Earlier, OutputFolder, RunSettings};
use crate::driver::{clobber, output};
use crate::error::{Error, Result};
use crate::flow::case::monitor::Measure;
use crate::flow::io::initial::{self, Initial};
use crate::flow::io::names::CHECKPOINT;
use crate::flow::io::report::Steps;
use crate::flow::{Case, Flow};
use crate::input::Diagnostic;
use crate::options::parse::value;
use crate::parallel::Comm;
use crate::run::folder::Folder;
use crate::solver::log_view;
use crate::solver::snes::equations::Equations;
use crate::solver::{Context, Planned};

/// One run of one flow.
pub(crate) struct Solve {
    pub problem: Problem,
    pub run: RunSettings,
    pub output: OutputFolder,
    /// The folder of an earlier run, whose checkpoint gives the first guess.
    pub initial: Option<PathBuf>,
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
        let job = &planned.plan;
        observer.diagnose(&planned.diagnostics);
        observer.diagnose(&self.unwritten(&job.case));
        let mut folder = self.claim_files(&planned, comm)?;

        observer.progress(0, job.values.len(), "setting up".into());
        let (flow, findings) = Flow::new(&job.case, comm)?;
        observer.diagnose(&findings.warnings);
        let layout = flow.jacobian().layout().clone();
        on_event(Event::Ready { unknowns: layout.total(), findings: &findings });

        let initial = self.initial_guess(&flow, job, observer)?;
        let saved = folder.as_mut().map(|folder| folder.begin(&flow, observer)).transpose()?;
        let mut journal = Journal::new((&flow, &planned), folder, observer, on_event);
        let result = journal.follow(initial, saved.flatten());

        let (steps, at_target) = journal.close();
        let (x, result) = (result.as_ref().ok().cloned(), result.map(drop));
        let report = Report::new(
            comm,
            &planned.tree,
            start,
            layout.total(),
            &result,
            Steps::new(steps, job.reported()),
        );
        if let Some(x) = x {
            on_event(Event::Solved { flow: &flow, x: &x, stability: &at_target });
        }
        on_event(Event::Ended(&report));
        if job.log_view {
            observer.print(&log_view::table(&planned.tree, &planned.logs, comm));
        }
        output::both(result, report.write(comm, self.run.report.as_deref()))
    }

    /// A note for each result that the case asks for and only `--output` would write.
    fn unwritten(&self, case: &Case) -> Vec<Diagnostic> {
        let lines = case.lines.iter().map(|line| ("the line", &line.name));
        let walls =
            case.monitors.iter().filter(|it| it.measure == Measure::Shear && case.dim() == 3);
        let named = lines.chain(walls.map(|wall| ("the shear on", &wall.name)));
        let window = case.window.map(|_| "the picture of `-picture_window`".to_owned());
        let all = named.map(|(what, name)| format!("{what} `{name}`")).chain(window);
        let note = |what| Diagnostic::note(format!("{what} is written only with `--output`"));
        all.filter(|_| self.output.path.is_none()).map(note).collect()
    }

    /// The value to start at and the guess there, unless the run has none or has its own checkpoint
    /// to resume from. Collective.
    fn initial_guess(
        &self,
        flow: &Flow,
        job: &Job,
        observer: &dyn Observer,
    ) -> Result<Option<(f64, Vec<f64>)>> {
        let Some(path) = &self.initial else { return Ok(None) };
        if job.case.has_initial_velocity() {
            return Err(Error::input("give either `--initial` or `-flow_initial_velocity`"));
        }
        let own = self.output.path().filter(|_| self.output.earlier == Earlier::Resume);
        if flow.jacobian().comm().any(own.is_some_and(|folder| folder.join(CHECKPOINT).exists())) {
            let note = "`--initial` is not read, since there is a checkpoint to resume from";
            observer.diagnose(&[Diagnostic::note(note)]);
            return Ok(None);
        }
        let Initial { value, x, warning } = initial::read(path, flow)?;
        let entry = match &job.continuation {
            Some(continuation) => continuation.entry(value.unwrap_or(job.values[0])),
            None => job.case.target(),
        };
        let setting =
            |value| format!("{} {}", job.case.parameters.label(), value::rounded(value, 7));
        let there = value
            .map_or(String::new(), |value| format!(", which was solved at {}", setting(value)));
        let note = format!("starting at {} from {}{there}", setting(entry), path.display());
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
