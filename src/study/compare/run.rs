//! The loop over the runs of a comparison.

use std::sync::Arc;

use super::entries::{self, Contender};
use super::files::Files;
use super::standings::{Comparison, Measured, Run, Title};
use crate::driver::document::text::one_line;
use crate::driver::observer::Observer;
use crate::error::{Error, Result};
use crate::flow::case::parameters::RE;
use crate::input::Diagnostic;
use crate::parallel::Comm;
use crate::run::trial::brief;
use crate::solver::Context;
use crate::study::eigen::inputs::PencilInputs;
use crate::study::preflight::Preflight;
use crate::study::settings::{Compare, Subject};
use crate::study::trial::{Loaded, Trial};
use crate::study::yardstick::Yardstick;

/// What a run with no spec is called, unless its case names one.
const DEFAULT: &str = "default";

pub(crate) fn run(
    settings: &Compare,
    overrides: &[String],
    comm: &Comm,
    observer: &dyn Observer,
) -> Result<()> {
    let context = observer.context(None);
    let entries = comm.sync_error(entries::list(settings, overrides))?;
    let subject = match &settings.subject {
        Subject::Matrix(files) if comm.any(entries.iter().any(|it| it.poses_eigenproblem())) => {
            Loaded::Pencil(files, PencilInputs::read(files, comm, observer)?.into())
        }
        subject => Loaded::new(subject, comm, observer)?,
    };
    let mut diagnostics = Preflight::default();
    let mut trials = Vec::new();
    for entry in entries {
        let trial = subject.trial(&entry.specs, &entry.overrides, comm, &context);
        if let Ok(trial) = &trial {
            comm.sync_error(trial.check_files(settings.run.report.as_deref()))?;
        }
        let trial = diagnostics.pass(&entry.name(DEFAULT), trial, Trial::diagnostics);
        trials.extend(trial.map(|trial| (entry, trial)));
    }
    diagnostics.finish(observer)?;
    let (entries, trials): (Vec<_>, Vec<_>) = trials.into_iter().unzip();
    let is_in_time = trials.iter().any(Trial::is_in_time);
    if is_in_time && !trials.iter().all(Trial::is_in_time) {
        let error = Diagnostic::error("steady runs cannot be compared with runs in time");
        return Err(error.help("give `-ts_max_time` in the case or on the command line").into());
    }

    let files = Files::claim(settings, comm)?;
    let title = match &subject {
        Loaded::Flow(_) if is_in_time => Title::Unsteady(settings.subject.name()),
        Loaded::Flow(_) => Title::Case(settings.subject.name()),
        Loaded::Matrix(..) => Title::Matrix(settings.subject.name()),
        Loaded::Pencil(..) => Title::Pencil(settings.subject.name()),
    };
    let mut comparison =
        Comparison { title, runs: Vec::new(), warnings: Vec::new(), yardsticks: Vec::new() };
    let total = trials.len();
    let mut results = Vec::new();
    let stop = entries.iter().zip(trials).enumerate().try_for_each(|(index, (entry, trial))| {
        let case = if let Trial::Flow(it, _) = &trial { Some(&it.planned.plan.case) } else { None };
        let default = case.map_or(DEFAULT, |case| case.default_spec());
        let fingerprint = case.map(|case| case.fingerprint.clone());
        let entry = entry.as_reported(case.is_some_and(|it| it.parameters.continued == RE));
        let (name, tree) = (entry.name(default), trial.tree().to_text(0, false));
        let shown = one_line(&name);
        observer.progress(index, total, shown.clone());
        let show = |reached| observer.progress(index, total, format!("{shown}: {reached}"));
        let (report, result) = trial.run(settings.run.timeout, observer, &show)?;

        let error = result.as_ref().err().filter(|error| error.is_fatal()).map(brief);
        let (spec, vary) = (entry.spec.clone().unwrap_or(default.into()), entry.vary.clone());
        let run = Run {
            name,
            spec,
            vary,
            winner: false,
            report,
            error,
            time_error: None,
            tree,
            fingerprint,
        };
        let (seconds, ending) = (run.report.seconds, one_line(&run.ending()));
        let note = format!("run {} of {total}, {shown}, {seconds:.2} s: {ending}", index + 1);
        observer.diagnose(&[Diagnostic::note(note)]);

        results.push(result);
        comparison.runs.push(run);
        comparison.judge();
        files.save(&comparison).and_then(|()| context.check(comm))
    });
    let stop = stop.and_then(|()| {
        comparison.courses().iter().try_for_each(|course| {
            let (entry, run) = (&entries[course[0]], (&subject, &context, comm));
            measure(&mut comparison, course, entry, run, settings, observer);
            comparison.judge();
            files.save(&comparison).and_then(|()| context.check(comm))
        })
    });
    if comparison.runs.is_empty() {
        stop
    } else {
        files.finish(&comparison, stop, results, observer)
    }
}

/// Finds the errors of the runs in time that follow one `course`. The `entry` is the first's. Collective.
fn measure(
    comparison: &mut Comparison,
    course: &[usize],
    entry: &Contender,
    (subject, context, comm): (&Loaded, &Arc<Context>, &Comm),
    settings: &Compare,
    observer: &dyn Observer,
) {
    let runs = &mut comparison.runs;
    let reports: Vec<_> = course.iter().map(|&run| &runs[run].report).collect();
    let yardstick = Yardstick::new(&reports, &entry.specs, |specs, tighter| {
        let show = |at| observer.progress(runs.len(), runs.len(), format!("the reference: {at}"));
        let trial = subject.trial(specs, &[&entry.overrides, tighter].concat(), comm, context)?;
        trial.run(settings.run.timeout, observer, &show)
    });
    let names: Vec<String> = course.iter().map(|&run| runs[run].name.clone()).collect();
    match yardstick {
        Ok(yardstick) => {
            for &run in course {
                runs[run].time_error = yardstick.error(runs[run].report.details.steps());
            }
            comparison.yardsticks.push(Measured { runs: names, yardstick });
        }
        Err(Error::Interrupted) => {}
        Err(error) => comparison.warnings.push(format!(
            "the error of `{}` is unknown, since the reference run has failed: {}",
            names.join("`, `"),
            brief(&error)
        )),
    }
}
