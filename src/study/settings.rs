//! What each study is asked to do.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use crate::driver::settings::{OutputFolder, RunSettings};
use crate::driver::sources::Specs;
use crate::run::job::{Problem, with_target};

/// The files of a linear system.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct SystemFiles {
    pub matrix: PathBuf,
    /// For an eigenvalue problem, the second matrix.
    pub rhs: Option<PathBuf>,
    /// Each is `NAME=ROWS`.
    pub fields: Vec<String>,
    pub pmat: Option<PathBuf>,
    /// Each is `NAME=FILE`.
    pub matrices: Vec<String>,
    pub null_space: Option<PathBuf>,
    pub near_null_space: Option<PathBuf>,
    pub coordinates: Option<PathBuf>,
    /// The coarsest first.
    pub prolongations: Vec<PathBuf>,
    pub initial: Option<PathBuf>,
}

/// What a study solves.
pub(crate) enum Subject {
    /// A shipped case or a case file, and the Reynolds number to reach.
    Flow {
        case: String,
        re: Option<String>,
    },
    Matrix(Box<SystemFiles>),
}

impl Subject {
    /// As it was given.
    pub fn name(&self) -> String {
        match self {
            Self::Flow { case, .. } => case.clone(),
            Self::Matrix(files) => files.matrix.display().to_string(),
        }
    }

    /// The options of a command line, with the one that `--re` stands for.
    pub fn overrides(&self, given: &[String]) -> Vec<String> {
        match self {
            Self::Flow { re, .. } => with_target(given, re.as_deref()),
            Self::Matrix(_) => given.to_vec(),
        }
    }
}

pub(crate) struct Compare {
    pub subject: Subject,
    /// Each is a run of its own. `A+B` lays B over A.
    pub specs: Specs,
    /// Each is `NAME=V1;V2`.
    pub vary: Vec<String>,
    pub run: RunSettings,
    pub output: OutputFolder,
}

pub(crate) struct Tune {
    pub subject: Subject,
    pub specs: Specs,
    /// The time for the whole search.
    pub budget: Duration,
    /// The file for the best spec.
    pub write: PathBuf,
    pub overwrite: bool,
    /// As for [`Compare`]. If it is empty, the shipped table of changes is tried.
    pub vary: Vec<String>,
    pub run: RunSettings,
}

/// Reads the words that follow `saddlery solve`, and gives the problem and its solver options.
pub(crate) type RowParser = fn(&[String]) -> Result<(Problem, Vec<String>), String>;

pub(crate) struct Reproduce {
    /// Shipped experiments or files. If it is empty, all that are shipped are run.
    pub tables: Vec<String>,
    /// Whether to run the large rows too.
    pub full: bool,
    /// Whether the solver under test takes every step, even if the experiment has an approach.
    pub literal: bool,
    pub run: RunSettings,
    pub output: OutputFolder,
    /// The command that starts the rows of weak scaling.
    pub launcher: String,
    /// The words that start this program again. If there are none, its own file does.
    pub program: Vec<OsString>,
    pub parse_row: RowParser,
    /// Is applied to each process that is about to be started.
    pub prepare_child: fn(&mut Command),
}

pub(crate) struct Eigsolve {
    pub system: SystemFiles,
    pub vectors: Option<PathBuf>,
    pub left_vectors: Option<PathBuf>,
    pub specs: Specs,
    pub run: RunSettings,
}

pub(crate) struct Linsolve {
    pub system: SystemFiles,
    pub solution: Option<PathBuf>,
    pub specs: Specs,
    pub run: RunSettings,
}
