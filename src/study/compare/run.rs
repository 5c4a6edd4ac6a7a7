//! The loop over the runs of a comparison.

use super::entries;
use super::files::Files;
use super::standings::{Comparison, Run, Title};
use crate::driver::document::text::one_line;
use crate::driver::observer::Observer;
use crate::error::Result;
use crate::input::Diagnostic;
use crate::parallel::Comm;
use crate::run::trial::brief;
use crate::study::eigen::inputs::PencilInputs;
use crate::study::preflight::Preflight;
use crate::study::settings::{Compare, Subject};
use crate::study::trial::{Loaded, Trial};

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

    let files = Files::claim(settings, comm)?;
    let title = match &subject {
        Loaded::Flow(_) => Title::Case(settings.subject.name()),
        Loaded::Matrix(..) => Title::Matrix(settings.subject.name()),
        Loaded::Pencil(..) => Title::Pencil(settings.subject.name()),
    };
    let mut comparison = Comparison { title, runs: Vec::new(), warnings: Vec::new() };
    let total = trials.len();
    let mut results = Vec::new();
    let stop = trials.into_iter().enumerate().try_for_each(|(index, (entry, trial))| {
        let case = if let Trial::Flow(it, _) = &trial { Some(&it.planned.plan.case) } else { None };
        let default = case.map_or(DEFAULT, |case| case.default_spec());
        let fingerprint = case.map(|case| case.fingerprint.clone());
        let (name, tree) = (entry.name(default), trial.tree().to_text(0, false));
        let shown = one_line(&name);
        observer.progress(index, total, shown.clone());
        let show = |reached| observer.progress(index, total, format!("{shown}: {reached}"));
        let (report, result) = trial.run(settings.run.timeout, observer, &show)?;

        let error = result.as_ref().err().filter(|error| error.is_fatal()).map(brief);
        let (spec, vary) = (entry.spec.unwrap_or(default.into()), entry.vary);
        let run = Run { name, spec, vary, winner: false, report, error, tree, fingerprint };
        let (seconds, ending) = (run.report.seconds, one_line(&run.ending()));
        let note = format!("run {} of {total}, {shown}, {seconds:.2} s: {ending}", index + 1);
        observer.diagnose(&[Diagnostic::note(note)]);

        results.push(result);
        comparison.runs.push(run);
        comparison.judge();
        files.save(&comparison).and_then(|()| context.check(comm))
    });
    if comparison.runs.is_empty() {
        stop
    } else {
        files.finish(&comparison, stop, results, observer)
    }
}
