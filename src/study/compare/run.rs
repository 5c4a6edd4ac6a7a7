//! `saddlery compare`: one flow, solved in several ways.

use std::path::Path;

use indexmap::IndexMap;
use serde::Serialize;

use super::entries;
use crate::cli::arguments::words::Compare;
use crate::cli::console::Console;
use crate::error::{Error, Result};
use crate::flow::io::report::{Report, Steps, on_first_rank};
use crate::input::Diagnostic;
use crate::output;
use crate::parallel::Comm;
use crate::study::document::page::one_line;
use crate::study::trial::{self, Remarks, Trial};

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
    /// A fault in the input that came to light only in the solve.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    #[serde(skip)]
    pub(crate) tree: String,
}

impl Run {
    pub(crate) fn ending(&self) -> String {
        self.error.clone().unwrap_or_else(|| self.report.ending())
    }
}

pub(crate) fn run(
    arguments: &Compare,
    overrides: &[String],
    comm: &Comm,
    console: &Console,
) -> Result<()> {
    let (context, mut remarks, mut trials) = (console.context(), Remarks::default(), Vec::new());
    for entry in comm.agree(entries::list(arguments, overrides))? {
        let trial = Trial::new(&entry.problem, &entry.overrides, comm, &context);
        if let Ok(trial) = &trial {
            comm.agree(arguments.run.check_files(&entry.problem, &trial.planned))?;
        }
        trials.extend(remarks.pass(&entry.name("default"), trial).map(|trial| (entry, trial)));
    }
    remarks.finish(console)?;

    let (folder, report_path) =
        (arguments.output.folder.as_deref(), arguments.run.report.as_deref());
    let mut _lock = None;
    on_first_rank(comm, folder, |folder| {
        _lock = output::lock_folder(folder)?;
        let advice = (!arguments.output.overwrite).then_some("replace them with `--overwrite`");
        output::check_free(folder, &FILES.map(String::from), advice)
    })?;
    on_first_rank(comm, report_path, output::check_writable)?;

    let case = arguments.problem.case.clone();
    let mut comparison = Comparison { case, runs: Vec::new(), warnings: Vec::new() };
    let (total, mut results, mut stop) = (trials.len(), Vec::new(), Ok(()));
    for (index, (entry, trial)) in trials.into_iter().enumerate() {
        let default = trial.planned.plan.case.default_spec();
        let (name, tree) = (entry.name(default), trial.planned.tree.outline(0, false));
        let shown = one_line(&name);
        console.progress(index, total, shown.clone());
        let (report, result) = trial.run(arguments.run.timeout, console, &|re| {
            console.progress(index, total, format!("{shown}: Re {}", trial::reynolds(re)));
        });
        let error = result.as_ref().err().filter(|error| matches!(error, Error::Input(_)));
        let (spec, error) = (entry.spec.unwrap_or(default.into()), error.map(trial::brief));
        let run = Run { name, spec, vary: entry.vary, winner: false, report, error, tree };
        let (seconds, ending) = (run.report.seconds, one_line(&run.ending()));
        let note = format!("run {} of {total}, {shown}, {seconds:.2} s: {ending}", index + 1);
        console.remark(&[Diagnostic::note(note)]);

        results.push(result);
        comparison.runs.push(run);
        comparison.judge();
        stop = on_first_rank(comm, folder, |folder| comparison.save(folder))
            .and_then(|()| context.check(comm));
        if stop.is_err() {
            break;
        }
    }

    console.tell(&comparison.text());
    let warnings = comparison.warnings.iter().map(|text| Diagnostic::warning(one_line(text)));
    console.remark(&warnings.collect::<Vec<_>>());
    let written = on_first_rank(comm, report_path, |path| output::write_json(path, &comparison));
    stop.and(written)?;
    if let Some(folder) = folder {
        console.remark(&[Diagnostic::note(format!("see {}", folder.join(FILES[2]).display()))]);
    }
    // Divergence is a finding, unless it is the only one.
    let decisive = results.into_iter().min_by_key(|result| match result {
        Err(Error::Input(_)) => 0,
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
