//! The files of a comparison, and how it ends.

use std::fs::File;
use std::path::Path;

use super::standings::Comparison;
use crate::driver::document::text::one_line;
use crate::driver::observer::Observer;
use crate::driver::output;
use crate::driver::report::on_first_rank;
use crate::driver::settings::Earlier;
use crate::error::Result;
use crate::input::Diagnostic;
use crate::parallel::Comm;
use crate::study::settings::Compare;

const NAMES: [&str; 3] = ["compare.json", "compare.csv", "compare.html"];

/// The folder and the report, once it is known that they can and may be written.
pub(super) struct Files<'a> {
    folder: Option<&'a Path>,
    report: Option<&'a Path>,
    comm: &'a Comm,
    _lock: Option<File>,
}

/// Its methods are collective.
impl<'a> Files<'a> {
    pub fn claim(settings: &'a Compare, comm: &'a Comm) -> Result<Self> {
        let (folder, report) = (settings.output.path(), settings.run.report.as_deref());
        let mut _lock = None;
        on_first_rank(comm, folder, |folder| {
            _lock = output::lock_folder(folder)?;
            let advice = (settings.output.earlier != Earlier::Overwrite)
                .then_some("replace them with `--overwrite`");
            output::check_free(folder, &NAMES.map(String::from), advice)
        })?;
        on_first_rank(comm, report, output::check_writable)?;
        Ok(Self { folder, report, comm, _lock })
    }

    pub fn save(&self, comparison: &Comparison) -> Result<()> {
        on_first_rank(self.comm, self.folder, |folder| {
            let [json, csv, html] = NAMES.map(|name| folder.join(name));
            output::write_json(&json, comparison)?;
            output::write(&csv, |file| file.write_all(&comparison.csv()))?;
            output::write_text(&html, &comparison.page())
        })
    }

    /// Shows the findings and writes the report. `stop` is what has ended the runs early, if anything
    /// has, and `results` are their own.
    pub fn finish(
        self,
        comparison: &Comparison,
        stop: Result<()>,
        results: Vec<Result<()>>,
        observer: &dyn Observer,
    ) -> Result<()> {
        observer.tell(&comparison.text());
        let warnings = comparison.warnings.iter().map(|text| Diagnostic::warning(one_line(text)));
        observer.diagnose(&warnings.collect::<Vec<_>>());
        let written =
            on_first_rank(self.comm, self.report, |path| output::write_json(path, comparison));
        stop.and(written)?;
        if let Some(folder) = self.folder {
            let note = format!("see {}", folder.join(NAMES[2]).display());
            observer.diagnose(&[Diagnostic::note(note)]);
        }
        // Divergence is a finding, unless it is the only one.
        let decisive = results.into_iter().min_by_key(|result| match result {
            Err(error) if error.is_fatal() => 0,
            Ok(()) => 1,
            Err(_) => 2,
        });
        decisive.unwrap_or(Ok(()))
    }
}
