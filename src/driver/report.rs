//! The JSON report of a run.

use std::path::Path;
use std::time::Instant;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::output;
use crate::error::{Error, Failure, Reason, Result};
use crate::options::tree::Tree;
use crate::parallel::{Comm, memory};

/// What every run reports, around what is particular to the command.
#[derive(Serialize, Deserialize)]
pub(crate) struct Report<T> {
    pub converged: bool,
    pub dofs: u64,
    pub ranks: usize,
    pub threads: usize,
    pub seconds: f64,
    /// The largest of any rank, where the system tells.
    pub peak_memory_bytes: Option<u64>,
    pub options: IndexMap<String, String>,
    #[serde(flatten)]
    pub details: T,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub interrupted: bool,
}

impl<T: Serialize> Report<T> {
    /// The report of a run that began at `start` and has just ended with `result`. Collective.
    pub fn new(
        comm: &Comm,
        tree: &Tree,
        start: Instant,
        dofs: u64,
        result: &Result<()>,
        details: T,
    ) -> Self {
        Self {
            converged: result.is_ok(),
            dofs,
            ranks: comm.size(),
            threads: rayon::current_num_threads(),
            seconds: start.elapsed().as_secs_f64(),
            peak_memory_bytes: memory::peak(comm),
            options: tree.options(),
            details,
            failure: if let Err(Error::Failed(failure)) = result {
                Some(failure.clone())
            } else {
                None
            },
            interrupted: matches!(result, Err(Error::Interrupted)),
        }
    }

    /// The same report with other details.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Report<U> {
        let Self { converged, dofs, ranks, threads, seconds, peak_memory_bytes, .. } = self;
        let Self { options, details, failure, interrupted, .. } = self;
        let details = convert(details);
        Report {
            converged,
            dofs,
            ranks,
            threads,
            seconds,
            peak_memory_bytes,
            options,
            details,
            failure,
            interrupted,
        }
    }

    pub fn timed_out(&self) -> bool {
        self.failure.as_ref().is_some_and(|failure| failure.reason == Reason::DivergedTimeout)
    }

    /// How the run ended, on one line. `after` says how far it has come.
    pub fn ending_after(&self, after: &str) -> String {
        match &self.failure {
            Some(_) if self.timed_out() => format!("DIVERGED_TIMEOUT: out of time{after}"),
            Some(failure) => format!("{}: {}", failure.reason, failure.detail),
            None if self.converged => "converged".into(),
            None if self.interrupted => format!("interrupted{after}"),
            None => format!("stopped{after}"),
        }
    }

    /// The first rank writes the report, if there is a `path`. Collective.
    pub fn write(&self, comm: &Comm, path: Option<&Path>) -> Result<()> {
        on_first_rank(comm, path, |path| output::write_json(path, self))
    }
}

/// Lets the first rank work on a file, if there is one, and shares the result. Collective.
pub(crate) fn on_first_rank(
    comm: &Comm,
    path: Option<&Path>,
    work: impl FnOnce(&Path) -> Result<()>,
) -> Result<()> {
    comm.sync_error(path.filter(|_| comm.rank() == 0).map_or(Ok(()), work))
}
