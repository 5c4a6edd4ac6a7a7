//! `saddlery compare`: one flow, solved in several ways.

use std::path::Path;

use indexmap::IndexMap;
use serde::Serialize;

use super::entries;
use crate::driver::observer::Observer;
use crate::driver::output;
use crate::driver::report::{Report, on_first_rank};
use crate::driver::settings::Earlier;
use crate::error::Result;
use crate::flow::io::report::Steps;
use crate::flow::run::trial::{self, Trial};
use crate::input::Diagnostic;
use crate::parallel::Comm;
use crate::study::document::text::one_line;
use crate::study::preflight::Preflight;
use crate::study::settings::Compare;
use crate::study::vary::Values;

const FILES: [&str; 3] = ["compare.json", "compare.csv", "compare.html"];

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
        trials.extend(diagnostics.pass(&entry.name("default"), trial).map(|trial| (entry, trial)));
    }
    diagnostics.finish(observer)?;

    let folder = settings.output.path();
    let report_path = settings.run.report.as_deref();
    let mut _lock = None;
    on_first_rank(comm, folder, |folder| {
        _lock = output::lock_folder(folder)?;
        let advice = (settings.output.earlier != Earlier::Overwrite)
            .then_some("replace them with `--overwrite`");
        output::check_free(folder, &FILES.map(String::from), advice)
    })?;
    on_first_rank(comm, report_path, output::check_writable)?;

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
        stop = on_first_rank(comm, folder, |folder| comparison.save(folder))
            .and_then(|()| context.check(comm));
        if stop.is_err() {
            break;
        }
    }

    observer.tell(&comparison.text());
    let warnings = comparison.warnings.iter().map(|text| Diagnostic::warning(one_line(text)));
    observer.diagnose(&warnings.collect::<Vec<_>>());
    let written = on_first_rank(comm, report_path, |path| output::write_json(path, &comparison));
    stop.and(written)?;
    if let Some(folder) = folder {
        observer.diagnose(&[Diagnostic::note(format!("see {}", folder.join(FILES[2]).display()))]);
    }
    // Divergence is a finding, unless it is the only one.
    let decisive = results.into_iter().min_by_key(|result| match result {
        Err(error) if error.is_fatal() => 0,
        Ok(()) => 1,
        Err(_) => 2,
    });
    decisive.unwrap_or(Ok(()))
}

impl Comparison {
    fn save(&self, folder: &Path) -> Result<()> {
        let [json, csv, html] = FILES.map(|name| folder.join(name));
        output::write_json(&json, self)?;
        output::write_text(&csv, &self.csv())?;
        output::write_text(&html, &self.page())
    }
}
