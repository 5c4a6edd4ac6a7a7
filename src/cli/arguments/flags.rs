//! The flags of each command, as clap reads them.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};

use crate::options::parse::value;

/// Where solver options come from.
#[derive(Args, Clone)]
pub(crate) struct SpecFlags {
    /// A shipped spec or a file; later ones override earlier. `none` gives PETSc's bare defaults
    #[arg(long = "spec", value_name = "SPEC")]
    pub specs: Vec<String>,
    /// Drop this application's prefix from the options in specs and on the command line
    #[arg(long)]
    pub prefix: Option<String>,
    /// Treat warnings about options as errors
    #[arg(long)]
    pub strict: bool,
    /// Only warn of an option that nothing reads, as PETSc does
    #[arg(long, conflicts_with = "strict")]
    pub lenient: bool,
}

/// What to solve, and how.
#[derive(Args, Clone)]
pub(crate) struct ProblemFlags {
    /// A shipped case or a case file
    #[arg(index = 1)]
    pub case: String,
    /// The Reynolds number to reach: the same as -parameter_re
    #[arg(long, allow_negative_numbers = true)]
    pub re: Option<String>,
    /// Find the rightmost eigenvalues at every step: the same as -continuation_stability
    #[arg(long)]
    pub stability: bool,
    #[command(flatten)]
    pub specs: SpecFlags,
}

/// What is known of a linear system beside its matrix.
#[derive(Args, Clone)]
#[command(next_help_heading = "A linear system")]
pub(crate) struct SystemFlags {
    /// The right-hand side of a matrix [default: the one in its file, or the matrix times ones]
    #[arg(index = 2)]
    pub rhs: Option<PathBuf>,
    /// A field for fieldsplit. ROWS is START:STOP, from 0 and without STOP, or a file of rows
    #[arg(long = "field", value_name = "NAME=ROWS")]
    pub fields: Vec<String>,
    /// The matrix from which preconditioners are built
    #[arg(long, value_name = "FILE")]
    pub pmat: Option<PathBuf>,
    /// A matrix that preconditioners ask for: mass, laplacian, convection, velocity_mass or schur
    #[arg(long = "matrix", value_name = "NAME=FILE")]
    pub matrices: Vec<String>,
    /// Vectors that the matrix maps to zero, as columns
    #[arg(long, value_name = "FILE")]
    pub null_space: Option<PathBuf>,
    /// Vectors for gamg to represent on every level, as columns
    #[arg(long, value_name = "FILE")]
    pub near_null_space: Option<PathBuf>,
    /// The position of each node, from which gamg gets the rigid-body modes
    #[arg(long, value_name = "FILE")]
    pub coordinates: Option<PathBuf>,
    /// A prolongation for mg; repeat it for each level, the coarsest first
    #[arg(long = "prolongation", value_name = "FILE")]
    pub prolongations: Vec<PathBuf>,
    /// The initial guess
    #[arg(long, value_name = "FILE")]
    pub initial: Option<PathBuf>,
}

/// The resources of a run, and its report.
#[derive(Args)]
pub(crate) struct RunFlags {
    /// Write a JSON report, also after a failed solve
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Threads in each process [default: its share of the machine's cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Give up after this long, such as 90s or 5m
    #[arg(long, value_name = "TIME", value_parser = value::duration)]
    pub timeout: Option<Duration>,
}

/// A folder for results.
#[derive(Args)]
pub(crate) struct OutputFlags {
    #[arg(long = "output", value_name = "DIR")]
    pub folder: Option<PathBuf>,
    /// Replace the results of an earlier run in DIR
    #[arg(long, requires = "folder")]
    pub overwrite: bool,
}

/// A folder for the results of a run that can be taken up again.
#[derive(Args)]
pub(crate) struct ResumableFlags {
    #[command(flatten)]
    pub output: OutputFlags,
    /// Go on from what an earlier run has left in DIR, or start afresh if there is nothing
    #[arg(long, requires = "folder", conflicts_with = "overwrite")]
    pub resume: bool,
}

#[derive(Args)]
pub(crate) struct SolveFlags {
    #[command(flatten)]
    pub problem: ProblemFlags,
    #[command(flatten)]
    pub run: RunFlags,
    #[command(flatten)]
    pub output: ResumableFlags,
    /// Start from the checkpoint in this folder, whatever its mesh and element
    #[arg(long, value_name = "DIR")]
    pub initial: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct CompareFlags {
    #[command(flatten)]
    pub problem: ProblemFlags,
    /// Run each spec with each of these values of an option; several give every combination
    #[arg(long, value_name = "NAME=V1;V2", allow_hyphen_values = true)]
    pub vary: Vec<String>,
    #[command(flatten)]
    pub run: RunFlags,
    #[command(flatten)]
    pub output: OutputFlags,
    #[command(flatten)]
    pub system: SystemFlags,
}

#[derive(Args)]
pub(crate) struct TuneFlags {
    #[command(flatten)]
    pub problem: ProblemFlags,
    /// The time for the whole search, such as 90s or 5m
    #[arg(long, value_name = "TIME", value_parser = value::duration)]
    pub budget: Duration,
    /// Write the best spec to this file
    #[arg(long, value_name = "FILE")]
    pub write: PathBuf,
    /// Replace FILE if it exists
    #[arg(long)]
    pub overwrite: bool,
    /// Try these values of an option, and not the shipped choice of options; may be repeated
    #[arg(long, value_name = "NAME=V1;V2", allow_hyphen_values = true)]
    pub vary: Vec<String>,
    #[command(flatten)]
    pub run: RunFlags,
    #[command(flatten)]
    pub system: SystemFlags,
}

#[derive(Args)]
pub(crate) struct ReproduceFlags {
    /// Shipped experiments, which `saddlery list` names, or files [default: all that are shipped]
    #[arg(value_name = "TABLE")]
    pub tables: Vec<String>,
    /// Run every row that fits in memory, and not only the small ones
    #[arg(long)]
    pub full: bool,
    /// Take every continuation step with the solver under test, and not only the last before each column
    #[arg(long)]
    pub literal: bool,
    #[command(flatten)]
    pub run: RunFlags,
    #[command(flatten)]
    pub output: ResumableFlags,
    /// Starts the rows of weak scaling, with `-n RANKS` added
    #[arg(long, value_name = "COMMAND", default_value = "mpirun")]
    pub launcher: String,
}

#[derive(Args)]
pub(crate) struct LinsolveFlags {
    /// The matrix; a PETSc binary file may hold the right-hand side too, and an .npz file all else
    #[arg(index = 1)]
    pub matrix: PathBuf,
    /// Write the solution to this file
    #[arg(long, value_name = "FILE")]
    pub solution: Option<PathBuf>,
    #[command(flatten)]
    pub specs: SpecFlags,
    #[command(flatten)]
    pub run: RunFlags,
    #[command(flatten)]
    pub system: SystemFlags,
}

#[derive(Args)]
pub(crate) struct EigsolveFlags {
    /// The matrix A of A v = lambda M v; an .npz file may hold all else that is known about it
    #[arg(index = 1, value_name = "A")]
    pub matrix: PathBuf,
    /// Write each vector's real and imaginary part as two columns, or under -eps_hermitian as one
    #[arg(long, value_name = "FILE")]
    pub vectors: Option<PathBuf>,
    /// The same for the left vectors of -eps_two_sided
    #[arg(long, value_name = "FILE")]
    pub left_vectors: Option<PathBuf>,
    #[command(flatten)]
    pub specs: SpecFlags,
    #[command(flatten)]
    pub run: RunFlags,
    #[command(flatten)]
    pub system: SystemFlags,
}

#[derive(Args)]
pub(crate) struct ViewFlags {
    #[command(flatten)]
    pub problem: ProblemFlags,
    /// What to print
    #[arg(long, value_enum, default_value_t = Format::Tree)]
    pub format: Format,
    #[command(flatten)]
    pub system: SystemFlags,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Format {
    /// The nodes, with the options that were given
    Tree,
    /// Every value in force, as a spec that gives the same run
    Options,
    /// The nodes, with every value and where it came from
    Json,
    /// A graph for Graphviz
    Dot,
}
