//! The words of the command line: those for clap, and those for the options database.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};

use crate::options::value;

const EXAMPLES: &str = "\
Examples:
  saddlery solve cavity2d
  saddlery solve cavity3d --re 1000 --report cavity.json
  saddlery solve cavity2d --re 500 -fieldsplit_0_pc_type lu -ksp_monitor
  saddlery solve cavity2d --output results --resume
  saddlery view cavity2d --spec al-2d
  saddlery compare cavity2d --spec al-2d --spec lu --re 1000 --output out
  saddlery reproduce

A word such as -ksp_rtol, with one dash, is a solver option. `saddlery options` lists them.";

const COMPARE_EXAMPLES: &str = "\
Examples:
  saddlery compare cavity2d --spec al-2d --spec pcd --spec lsc --re 1000 --output out
  saddlery compare cavity2d --spec al-2d --spec al-2d+mine.spec --re 1000
  saddlery compare cavity2d --vary 'flow_gamma=1;100;1e4' --vary 'mesh_refine=1;2' --re 1000

Solver options apply to every run, and so does --timeout, to each afresh. The exit status is 0 if
any run converges.";

/// Compose solvers from PETSc-style options, and run them on stationary Navier-Stokes flows.
#[derive(Parser)]
#[command(name = "saddlery", version, after_help = EXAMPLES)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Show no progress, notes or tables
    #[arg(long, global = true)]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Solve a flow
    #[command(after_help = EXAMPLES)]
    Solve(Solve),
    /// Solve a linear system from a Matrix Market or PETSc binary file
    Linsolve(Linsolve),
    /// Check the options and print the solver tree, assembling nothing
    View(View),
    /// Solve a flow in several ways, and compare iterations, time and memory
    #[command(after_help = COMPARE_EXAMPLES)]
    #[command(mut_arg("specs", |spec| spec.help("One run: a shipped spec or a file. A+B lays B over A")))]
    Compare(Compare),
    /// Compute the tables and figures of the paper, and set them beside the paper's
    #[command(mut_arg("timeout", |limit| limit.help("Give up a row after this long, such as 90s or 5m")))]
    Reproduce(Reproduce),
    /// Print the reference of all options, or of those that mention WORD
    Options {
        word: Option<String>,
        /// Print it as Markdown
        #[arg(long)]
        markdown: bool,
    },
    /// List the shipped cases, specs and experiments
    List,
    /// Print a shipped case, spec or experiment, to start a file of your own from
    Show { name: String },
}

impl Command {
    pub fn takes_options(&self) -> bool {
        matches!(self, Self::Solve(_) | Self::Linsolve(_) | Self::View(_) | Self::Compare(_))
    }
}

/// Where solver options come from.
#[derive(Args, Clone)]
pub(super) struct Specs {
    /// A shipped spec or a file; later ones override earlier. `none` gives PETSc's bare defaults
    #[arg(long = "spec", value_name = "SPEC")]
    pub specs: Vec<String>,
    /// Drop this application's prefix from the options in specs and on the command line
    #[arg(long)]
    pub prefix: Option<String>,
    /// Treat warnings about options as errors
    #[arg(long)]
    pub strict: bool,
}

/// What to solve, and how.
#[derive(Args, Clone)]
pub(super) struct Problem {
    /// A shipped case or a case file
    pub case: String,
    /// The Reynolds number to reach: the same as -continuation_target
    #[arg(long, allow_negative_numbers = true)]
    pub re: Option<String>,
    #[command(flatten)]
    pub specs: Specs,
}

/// The resources of a run, and its report.
#[derive(Args)]
pub(super) struct Run {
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

#[derive(Args)]
pub(super) struct Solve {
    #[command(flatten)]
    pub problem: Problem,
    #[command(flatten)]
    pub run: Run,
    /// Write each step's fields, picture and quantities to this folder, and keep a checkpoint there
    #[arg(long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Go on from the checkpoint in DIR, or start afresh if there is none
    #[arg(long, requires = "output", conflicts_with = "overwrite")]
    pub resume: bool,
    /// Remove the results of an earlier run from DIR
    #[arg(long, requires = "output")]
    pub overwrite: bool,
}

#[derive(Args)]
pub(super) struct Compare {
    #[command(flatten)]
    pub problem: Problem,
    /// Run each spec with each of these values of an option; several give every combination
    #[arg(long, value_name = "NAME=V1;V2", allow_hyphen_values = true)]
    pub vary: Vec<String>,
    #[command(flatten)]
    pub run: Run,
    /// Write compare.html, compare.csv and compare.json to this folder
    #[arg(long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Replace the results of an earlier comparison in DIR
    #[arg(long, requires = "output")]
    pub overwrite: bool,
}

#[derive(Args)]
pub(super) struct Reproduce {
    /// Shipped experiments, which `saddlery list` names, or files [default: all that are shipped]
    #[arg(value_name = "TABLE")]
    pub tables: Vec<String>,
    /// Run every row that fits in memory, and not only the small ones
    #[arg(long)]
    pub full: bool,
    #[command(flatten)]
    pub run: Run,
    /// Write the tables, the plots and a page to this folder, after every row
    #[arg(long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Keep the rows that DIR holds, and run the others
    #[arg(long, requires = "output", conflicts_with = "overwrite")]
    pub resume: bool,
    /// Replace the results of an earlier run in DIR
    #[arg(long, requires = "output")]
    pub overwrite: bool,
    /// Starts the rows of weak scaling, with `-n RANKS` added
    #[arg(long, value_name = "COMMAND", default_value = "mpirun")]
    pub launcher: String,
}

#[derive(Args)]
pub(super) struct Linsolve {
    /// The matrix; a PETSc binary file may hold the right-hand side too
    pub matrix: PathBuf,
    /// The right-hand side [default: the matrix times a vector of ones]
    pub rhs: Option<PathBuf>,
    /// Write the solution to this file
    #[arg(long, value_name = "FILE")]
    pub solution: Option<PathBuf>,
    #[command(flatten)]
    pub specs: Specs,
    #[command(flatten)]
    pub run: Run,
}

#[derive(Args)]
pub(super) struct View {
    #[command(flatten)]
    pub problem: Problem,
    #[arg(long, value_enum, default_value_t = Format::Tree)]
    pub format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Format {
    /// The nodes, with the options that were given
    Tree,
    /// Every value in force, as a spec that gives the same run
    Options,
    /// The nodes, with every value and where it came from
    Json,
    /// A graph for Graphviz
    Dot,
}

impl Arguments {
    /// Parses the words that are clap's, and returns the solver options beside them.
    pub fn split(
        words: impl Iterator<Item = OsString>,
    ) -> Result<(Self, Vec<String>), clap::Error> {
        let program = Self::command();
        let flags = || program.get_subcommands().flat_map(clap::Command::get_arguments);
        let takes_value = |word: &str| {
            flags().any(|flag| {
                flag.get_long() == word.strip_prefix("--") && flag.get_action().takes_values()
            })
        };
        let is_claps = |word: &str| word.starts_with("--") || word == "-h" || word == "-V";

        let (mut words, mut ours, mut overrides) = (words.peekable(), Vec::new(), Vec::new());
        while let Some(word) = words.next() {
            let text = word.to_string_lossy().into_owned();
            let command =
                ours.iter().skip(1).find(|word: &&OsString| !is_claps(&word.to_string_lossy()));
            if text == "-help" && command.is_none() {
                ours.push("--help".into());
            } else if is_claps(&text) {
                ours.push(word);
                ours.extend(words.next_if(|_| text.starts_with("--") && takes_value(&text)));
            } else if command.is_some_and(|command| command == "options") {
                ours.push(text.trim_start_matches('-').into());
            } else if text.len() > 1 && crate::input::plain_dashes(&text).starts_with('-') {
                // Whatever follows is the database's too, so that it can explain a stray word.
                overrides.push(text);
                while let Some(next) = words.next_if(|next| !is_claps(&next.to_string_lossy())) {
                    overrides.push(next.to_string_lossy().into_owned());
                }
            } else {
                ours.push(word);
            }
        }
        Ok((Self::try_parse_from(ours)?, overrides))
    }
}
