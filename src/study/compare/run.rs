//! `saddlery compare`: one flow, solved in several ways.

use indexmap::IndexMap;
use serde::Serialize;

use super::files::Files;
use super::{entries, linear};
use crate::driver::document::text::one_line;
use crate::driver::observer::Observer;
use crate::driver::report::Report;
use crate::error::Result;
use crate::flow::io::report::Steps;
use crate::input::Diagnostic;
use crate::parallel::Comm;
use crate::run::trial::{self, Trial};
use crate::study::preflight::Preflight;
use crate::study::settings::Compare;
use crate::study::vary::Values;

/// The runs that have ended.
#[derive(Serialize)]
pub(crate) struct Comparison {
    pub(crate) case: String,
    pub(crate) runs: Vec<Run>,
    pub(crate) warnings: Vec<String>,
}

#[derive(Serialize)]
pub(crate) struct Run {
    /// The spec and the varied values together; no two runs share it.
    pub(crate) name: String,
    pub(crate) spec: String,
    pub(crate) vary: IndexMap<String, String>,
    /// Whether it is the fastest of those that it can be measured against.
    pub(crate) winner: bool,
    #[serde(flatten)]
    pub(crate) report: Report<Steps>,
    /// An error in the input that came to light only in the solve.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    #[serde(skip)]
    pub(crate) tree: String,
    #[serde(skip)]
    pub(super) fingerprint: Values,
}

impl Run {
    pub(crate) fn ending(&self) -> String {
        self.error.clone().unwrap_or_else(|| self.report.ending())
    }
}

pub(crate) fn run(
    settings: &Compare,
    overrides: &[String],
    comm: &Comm,
    observer: &dyn Observer,
) -> Result<()> {
    if let Some(system) = &settings.system {
        return linear::run(settings, system, overrides, comm, observer);
    }
    let context = observer.context(None);
    let mut diagnostics = Preflight::default();
    let mut trials = Vec::new();
    for entry in comm.sync_error(entries::list(settings, overrides))? {
        let trial = Trial::new(&entry.problem, &entry.overrides, comm, &context);
        if let Ok(trial) = &trial {
            comm.sync_error(
                entry.problem.check_files(&trial.planned, settings.run.report.as_deref()),
            )?;
        }
        let trial = diagnostics.pass(&entry.name("default"), trial, |it| &it.planned.diagnostics);
        trials.extend(trial.map(|trial| (entry, trial)));
    }
    diagnostics.finish(observer)?;

    let files = Files::claim(settings, comm)?;
    let case = settings.problem.case.clone();
    let mut comparison = Comparison { case, runs: Vec::new(), warnings: Vec::new() };
    let total = trials.len();
    let mut results = Vec::new();
    let mut stop = Ok(());
    for (index, (entry, trial)) in trials.into_iter().enumerate() {
        let default = trial.planned.plan.case.default_spec();
        let name = entry.name(default);
        let tree = trial.planned.tree.to_text(0, false);
        let fingerprint = trial.planned.plan.case.fingerprint.clone();
        let shown = one_line(&name);
        observer.progress(index, total, shown.clone());
        let (report, result) = trial.run(settings.run.timeout, observer, &|re| {
            observer.progress(index, total, format!("{shown}: Re {}", trial::reynolds(re)));
        });
        let error = result.as_ref().err().filter(|error| error.is_fatal());
        let spec = entry.spec.unwrap_or(default.into());
        let error = error.map(trial::brief);
        let run =
            Run { name, spec, vary: entry.vary, winner: false, report, error, tree, fingerprint };
        let seconds = run.report.seconds;
        let ending = one_line(&run.ending());
        let note = format!("run {} of {total}, {shown}, {seconds:.2} s: {ending}", index + 1);
        observer.diagnose(&[Diagnostic::note(note)]);

        results.push(result);
        comparison.runs.push(run);
        comparison.judge();
        stop = files.save(&comparison).and_then(|()| context.check(comm));
        if stop.is_err() {
            break;
        }
    }
    files.finish(&comparison, stop, results, observer)
}
