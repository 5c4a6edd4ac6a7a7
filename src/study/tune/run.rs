//! `saddlery tune`: the options that reach a spec's solution soonest.

use std::cell::OnceCell;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::candidate::{Candidate, Rules};
use super::changes;
use super::search::{Ending, Finish, RaceOutcome, Search, Track};
use crate::driver::observer::Observer;
use crate::driver::output;
use crate::driver::report::{Report, on_first_rank};
use crate::driver::sources::Specs;
use crate::error::{Error, Reason, Result};
use crate::input::{Diagnostic, Location, draft};
use crate::parallel::Comm;
use crate::run::trial;
use crate::solver::Context;
use crate::study::preflight::{Preflight, refuse_shared_streams};
use crate::study::settings::{Subject, Tune};
use crate::study::trial::{Loaded, Results};
use crate::study::vary::{self, Values};
use crate::study::yardstick::Yardstick;

/// In the search for a solver that converges, each gets this share of the time that is left.
const FIRST_TRY: f64 = 0.2;

/// The solves of one search.
pub(crate) struct Tuner<'a> {
    pub(crate) settings: &'a Tune,
    pub(crate) rules: Rules<'a>,
    /// The changes that the user asks for, if any.
    varied: Option<Vec<Values>>,
    pub(crate) start: Candidate,
    /// What the errors are measured against, if the flow is unsteady.
    pub(crate) yardstick: OnceCell<Yardstick>,
    /// What the start is called.
    pub(crate) origin: String,
    pub(crate) began: Instant,
    context: Arc<Context>,
    comm: &'a Comm,
    observer: &'a dyn Observer,
}

pub(crate) fn run(
    settings: &Tune,
    overrides: &[String],
    comm: &Comm,
    observer: &dyn Observer,
) -> Result<()> {
    let began = Instant::now();
    let context = observer.context(None);
    let (specs, overrides) = (&settings.specs, &settings.subject.overrides(overrides));
    comm.sync_error(refuse_shared_streams([&settings.subject.name(); 2].into_iter()))?;
    let combinations = vary::from_flags(&settings.vary, overrides)?;
    let subject = Loaded::new(&settings.subject, comm, observer)?;
    let planned =
        subject.check(specs, overrides, settings.run.report.as_deref(), comm, &context)?;
    observer.diagnose(&planned.diagnostics);
    let (rules, start) = Rules::new(&subject, specs, &planned, comm)?;
    let varied = (!settings.vary.is_empty()).then(|| changes::of_user(&combinations));
    if varied.is_some() {
        let mut diagnostics = Preflight::default();
        let checked = rules.check(&start, &combinations, &context, &mut diagnostics);
        diagnostics.finish(observer).and(checked)?;
    }
    let path = settings.write.as_path();
    let report_path = settings.run.report.as_deref();
    on_first_rank(comm, Some(path), |path| claim(path, settings))?;
    on_first_rank(comm, report_path, output::check_writable)?;

    let specs = &specs.specs;
    let origin = if specs.is_empty() { rules.default_spec.into() } else { specs.join(" + ") };
    let mut tuner = Tuner {
        settings,
        rules,
        varied,
        start,
        yardstick: OnceCell::new(),
        origin,
        began,
        context,
        comm,
        observer,
    };
    let has_no_start = specs.is_empty() && matches!(subject, Loaded::Matrix(..));
    let (search, result) = match if has_no_start { tuner.find_start() } else { tuner.run_start() } {
        Ok(seconds) => {
            let (search, result) = tuner.search(Search::new(tuner.start.clone(), seconds));
            (Some(search), result)
        }
        Err(error) => (None, Err(error)),
    };
    let report = tuner.report(search.as_ref());
    let reported = on_first_rank(comm, report_path, |path| output::write_json(path, &report));
    output::both(result, reported)
}

/// Checks that the spec can and may be written to `path`.
fn claim(path: &Path, settings: &Tune) -> Result<()> {
    output::check_writable(path)?;
    let place = |path: &Path| Location::Disk(std::path::absolute(path).unwrap_or(path.into()));
    let is = |other: &Path| place(path).canonical() == place(other).canonical();
    let (clash, advice) = if draft::is_stream(path) {
        return Ok(());
    } else if matches!(&settings.subject, Subject::Matrix(files) if files.paths().into_iter().any(is))
    {
        ("is a file of the system", "give `--write` another name")
    } else if path.exists() && is(Path::new(&settings.subject.name())) {
        ("is the case", "give `--write` another name")
    } else if settings.run.report.as_deref().is_some_and(is) {
        ("is also the report", "give `--write` another name")
    } else if path.exists() && !settings.overwrite {
        ("exists", "replace it with `--overwrite`")
    } else {
        return Ok(());
    };
    Err(Diagnostic::error(format!("{} {clash}", path.display())).help(advice).into())
}

impl Tuner<'_> {
    /// Finds the solution that all others have to reach, and the time to beat.
    fn run_start(&self) -> Result<f64> {
        let (report, mut result) =
            self.solve(&self.start, self.left().ok_or(Error::Interrupted)?)?;
        if let Err(Error::Failed(failure)) = &mut result {
            failure.detail = if report.timed_out() {
                format!(
                    "the starting spec has not finished, so nothing is written. It needs more time \
                     than `--budget` or `--timeout` gives, or a lower `--re` or a coarser mesh{}",
                    report
                        .details
                        .steps()
                        .last()
                        .map_or(String::new(), |step| format!("; it has reached {}", step.place()))
                )
            } else {
                format!(
                    "the starting spec fails, so there is no solution to match: {}",
                    failure.detail
                )
            };
        }
        let report = self.start.report.get_or_init(|| report);
        let seconds = report.seconds;
        result?;
        self.observer.diagnose(&[Diagnostic::note(format!("the start takes {seconds:.3} s"))]);
        if report.details.time().is_some() {
            self.measure_start(report)?;
        }
        Ok(seconds)
    }

    /// Finds the error of the start's run in time, which no other may exceed.
    fn measure_start(&self, report: &Report<Results>) -> Result<()> {
        let specs = self.rules.specs(&self.start.options)?;
        let mut yardstick = Yardstick::new(&[report], &specs, |specs, tighter| {
            self.solve_with(specs, tighter, self.left().ok_or(Error::Interrupted)?)
        });
        if let Err(Error::Failed(failure)) = &mut yardstick {
            failure.detail = format!(
                "the reference run has not finished, so errors cannot be measured and nothing is \
                 written; it takes several times as long as the start: {}",
                failure.detail
            );
        }
        let yardstick = yardstick?;
        let error = yardstick.error(report.details.steps()).unwrap_or(f64::NAN);
        let note = format!("its error is {error:.2e}, against {yardstick}");
        self.observer.diagnose(&[Diagnostic::note(note)]);
        self.yardstick.get_or_init(|| yardstick);
        Ok(())
    }

    /// Makes the start the first solver that converges: the default, or one of the changes to it.
    fn find_start(&mut self) -> Result<f64> {
        let default = self.start.clone();
        let mut tried = Vec::new();
        for change in [Values::new()].into_iter().chain(self.changes(&default)) {
            let Some(spec) = self.apply(&default, &change).filter(|it| !tried.contains(it)) else {
                continue;
            };
            let name = if change.is_empty() {
                self.origin.clone()
            } else {
                vary::words(&change).join(" ")
            };
            let left = self.left().ok_or(Error::Interrupted)?;
            let verdict = match self.solve(&spec, FIRST_TRY * left) {
                Ok((report, Ok(()))) => report.details.gap(None, &self.rules.goal).map(|_| report),
                Ok((report, Err(_))) => Err(report.ending_after("")),
                Err(error) => Err(trial::brief(&error)),
            };
            match verdict {
                Ok(report) => {
                    let seconds = spec.report.get_or_init(|| report).seconds;
                    let note = format!("the start is {name}, which takes {seconds:.3} s");
                    self.observer.diagnose(&[Diagnostic::note(note)]);
                    (self.start, self.origin) = (spec, name);
                    return Ok(seconds);
                }
                Err(why) => self.observer.diagnose(&[Diagnostic::note(format!("{name}: {why}"))]),
            }
            tried.push(spec);
        }
        let detail = "no solver that was tried has converged, so nothing is written; give a larger \
                      `--budget`, or a `--spec` to start from";
        Err(Error::failed(Reason::DivergedIts, detail).within("tune"))
    }

    /// Searches, and writes the best spec.
    fn search(&self, mut search: Search<Candidate>) -> (Search<Candidate>, Result<()>) {
        let path = self.settings.write.as_path();
        let observer = self.observer;
        let save = |search: &Search<Candidate>| {
            on_first_rank(self.comm, Some(path), |path| {
                output::write_text(path, &self.spec(search))
            })
        };
        let can_replace = !self.comm.any(draft::is_stream(path));
        search.run(self, &mut |search| {
            let Some(race) = search.races.last() else { return };
            observer.diagnose(&[Diagnostic::note(race.line())]);
            if race.outcome == RaceOutcome::Won && can_replace {
                // This is in case the process is killed. A lasting error shows at the last write.
                let _ = save(search);
            }
        });
        let written = save(&search);
        observer.tell(&self.summary(&search));
        match written {
            Ok(()) => observer.diagnose(&[Diagnostic::note(format!("see {}", path.display()))]),
            Err(_) => observer.print(&format!("\n{}", self.spec(&search))),
        }
        let interrupted = search.ending == Some(Ending::Interrupted);
        (search, written.and(if interrupted { Err(Error::Interrupted) } else { Ok(()) }))
    }

    /// The report's time is the slowest rank's.
    fn solve(&self, spec: &Candidate, limit: f64) -> Result<(Report<Results>, Result<()>)> {
        self.solve_with(&self.rules.specs(&spec.options)?, &[], limit)
    }

    fn solve_with(
        &self,
        specs: &Specs,
        overrides: &[String],
        limit: f64,
    ) -> Result<(Report<Results>, Result<()>)> {
        let limit = Duration::try_from_secs_f64(limit.max(0.0)).ok();
        let limit = limit.into_iter().chain(self.settings.run.timeout).min();
        let show = |doing: String| {
            let [spent, budget] = [self.began.elapsed(), self.settings.budget].map(|t| t.as_secs());
            self.observer.progress(spent.min(budget) as usize, budget as usize, doing);
        };
        show("setting up".into());
        let trial = self.rules.subject.trial(specs, overrides, self.comm, &self.context)?;
        let (mut report, result) = trial.run(limit, self.observer, &show)?;
        report.seconds = self.longest(report.seconds);
        Ok((report, result))
    }

    /// Ranks decide alike only if they go by the same times.
    fn longest(&self, seconds: f64) -> f64 {
        self.comm.max(seconds)
    }
}

impl Track for Tuner<'_> {
    type Spec = Candidate;

    fn changes(&self, spec: &Candidate) -> Vec<Values> {
        let in_time =
            self.yardstick.get().into_iter().flat_map(|_| changes::table(changes::IN_TIME));
        let shipped =
            in_time.chain(self.rules.subject.changes()).flat_map(|row| row.changes(&spec.tunable));
        self.varied.clone().unwrap_or_else(|| shipped.collect())
    }

    fn apply(&self, spec: &Candidate, change: &Values) -> Option<Candidate> {
        let changed = self.rules.apply(spec, change).ok()?;
        (self.varied.is_some() || !self.rules.evades(&changed, change)).then_some(changed)
    }

    fn time(&self, spec: &Candidate, limit: f64) -> Result<Finish, RaceOutcome> {
        let failed = |error: Error| RaceOutcome::Failed(trial::brief(&error));
        let (report, result) = self.solve(spec, limit).map_err(failed)?;
        result.map_err(|error| match error {
            Error::Interrupted => RaceOutcome::Undecided,
            Error::Failed(_) if report.timed_out() => RaceOutcome::CutOff,
            Error::Failed(_) => {
                RaceOutcome::Failed(report.ending_after(&report.details.progress()))
            }
            _ => failed(error),
        })?;
        let seconds = report.seconds;
        // Runs of one spec differ in nothing but time.
        let reached = &spec.report.get_or_init(|| report).details;
        let start = self.start.report.get().map(|it| &it.details);
        let gap = match start.zip(self.yardstick.get()) {
            Some((start, yardstick)) => reached.error(start, yardstick),
            None => reached.gap(start, &self.rules.goal),
        };
        gap.map(|gap| Finish { seconds, gap }).map_err(RaceOutcome::DifferentSolution)
    }

    fn left(&self) -> Option<f64> {
        self.context.check(self.comm).ok()?;
        Some(self.settings.budget.as_secs_f64() - self.longest(self.began.elapsed().as_secs_f64()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::driver::observer::Printer;

    struct Silent;

    impl Observer for Silent {
        fn print(&self, _: &str) {}
        fn tell(&self, _: &str) {}
        fn diagnose(&self, _: &[Diagnostic]) {}
        fn progress(&self, _: usize, _: usize, _: String) {}
        fn context(&self, _: Option<Printer>) -> Arc<Context> {
            Arc::default()
        }
    }

    /// Each run has all the time that it needs, so only the guard can reject it.
    #[test]
    fn a_run_that_ends_at_another_solution_is_rejected() {
        let settings = Tune {
            subject: Subject::Flow { case: "cavity2d".into(), re: Some("100".into()) },
            specs: Default::default(),
            budget: Duration::from_secs(1_000_000),
            write: "unused.spec".into(),
            overwrite: false,
            vary: Vec::new(),
            run: Default::default(),
        };
        // At so loose a tolerance, the answer depends on the way there.
        let overrides = ["-mesh_cells", "2", "-snes_atol", "0.1"].map(String::from);
        let comm = &Comm::solo();
        let context = Silent.context(None);
        let (flow, overrides) = (Loaded::Flow("cavity2d"), settings.subject.overrides(&overrides));
        let planned = flow.check(&settings.specs, &overrides, None, comm, &context).unwrap();
        let (rules, start) = Rules::new(&flow, &settings.specs, &planned, comm).unwrap();
        let tuner = Tuner {
            settings: &settings,
            rules,
            varied: None,
            start,
            yardstick: OnceCell::new(),
            origin: String::new(),
            began: Instant::now(),
            context,
            comm,
            observer: &Silent,
        };
        tuner.run_start().unwrap();

        let outcome = |name: &str, value: &str| {
            let change = Values::from([(name.into(), value.into())]);
            tuner.time(&tuner.apply(&tuner.start, &change).unwrap(), f64::INFINITY).err()
        };
        let damped = outcome("snes_linesearch_damping", "0.9");
        assert!(matches!(damped, Some(RaceOutcome::DifferentSolution(_))));
        assert!(matches!(outcome("ksp_max_it", "0"), Some(RaceOutcome::Failed(_))));
        assert!(outcome("ksp_max_it", "400").is_none());
    }
}
