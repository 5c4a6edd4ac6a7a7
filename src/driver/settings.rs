//! Where a run's results go, and how long it may take.

use std::path::{Path, PathBuf};
use std::time::Duration;

/// The report of a run, and its time limit.
#[derive(Default)]
pub(crate) struct RunSettings {
    pub report: Option<PathBuf>,
    pub timeout: Option<Duration>,
}

/// A folder for results, if there is to be one.
#[derive(Default)]
pub(crate) struct OutputFolder {
    pub path: Option<PathBuf>,
    pub earlier: Earlier,
}

impl OutputFolder {
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }
}

/// What to do about the results of an earlier run.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Earlier {
    #[default]
    Refuse,
    Resume,
    Overwrite,
}
