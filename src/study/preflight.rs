//! Checking all the runs of a study before the first starts.

use crate::driver::observer::Observer;
use crate::error::{Error, Result};
use crate::input::Diagnostic;

/// Takes a file's name for each time that it is to be read. A pipe would be empty the second time.
pub(crate) fn refuse_shared_streams<'a>(names: impl Iterator<Item = &'a String>) -> Result<()> {
    let is_stream = |name: &&String| {
        *name != "/dev/null"
            && std::fs::metadata(name).is_ok_and(|it| !it.is_file() && !it.is_dir())
    };
    let streams: Vec<&String> = names.filter(is_stream).collect();
    match (1..streams.len()).find(|&k| streams[..k].contains(&streams[k])) {
        Some(k) => Err(Error::input(format!(
            "`{}` can be read only once, and several runs need it; save it as a file",
            streams[k]
        ))),
        None => Ok(()),
    }
}

/// What the check of many runs has to say. Most of it concerns several, and is said once.
#[derive(Default)]
pub(crate) struct Preflight(Vec<Diagnostic>);

impl Preflight {
    /// Notes the diagnostics of the run called `name`, and hands it on if it has passed.
    pub fn pass<T>(
        &mut self,
        name: &str,
        trial: Result<T>,
        diagnostics: impl FnOnce(&T) -> &Vec<Diagnostic>,
    ) -> Option<T> {
        let diagnostics = match &trial {
            Ok(trial) => diagnostics(trial).clone(),
            Err(error) => error.diagnostics(),
        };
        // The command line reads differently for each run, so it cannot tell diagnostics apart.
        let key = |diagnostic: &Diagnostic| {
            let place = diagnostic.place().filter(|place| place.file() != "command line");
            (diagnostic.message().to_owned(), place.map(ToString::to_string))
        };
        let is_new = |diagnostic: &Diagnostic| self.0.iter().all(|old| key(old) != key(diagnostic));
        let new: Vec<Diagnostic> = diagnostics.into_iter().filter(is_new).collect();
        if new.iter().any(|diagnostic| diagnostic.is_error() || diagnostic.is_warning()) {
            self.0.push(Diagnostic::note(format!("in the run `{name}`:")));
        }
        self.0.extend(new);
        trial.ok()
    }

    /// Shows them, or fails with them.
    pub fn finish(self, observer: &dyn Observer) -> Result<()> {
        if self.0.iter().any(Diagnostic::is_error) {
            return Err(self.0.into());
        }
        observer.diagnose(&self.0);
        Ok(())
    }
}
