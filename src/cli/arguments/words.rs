//! The words of the command line: those for clap, and those for the options database.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Arg, Args, CommandFactory, Parser, Subcommand, ValueEnum};
use clap_complete::Shell;

use super::{dashes, examples};
use crate::options::parse::value;

/// Compose solvers from PETSc-style options, and run them on stationary Navier-Stokes flows.
#[derive(Parser)]
#[command(name = "saddlery", version, propagate_version = true, after_help = examples::PROGRAM)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Show no progress, notes or tables
    #[arg(long, global = true, display_order = 100)]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Solve a flow
    #[command(after_help = examples::SOLVE)]
    #[command(mut_arg(
        "folder",
        help(
            "Write each step's fields, picture and quantities to this folder, and keep a checkpoint there"
        )
    ))]
    Solve(Solve),
    /// Solve a linear system from a Matrix Market or PETSc binary file
    #[command(after_help = examples::LINSOLVE)]
    Linsolve(Linsolve),
    /// Check the options and print the solver tree, assembling nothing
    #[command(after_help = examples::VIEW)]
    View(View),
    /// Solve a flow in several ways, and compare iterations, time and memory
    #[command(after_help = examples::COMPARE)]
    #[command(mut_arg("specs", help("One run: a shipped spec or a file. A+B lays B over A")))]
    #[command(mut_arg(
        "folder",
        help("Write compare.html, compare.csv and compare.json to this folder")
    ))]
    #[command(mut_arg("timeout", help("Give up a run after this long, such as 90s or 5m")))]
    Compare(Compare),
    /// Search for the options that reach the same solution soonest, and write them as a spec
    #[command(after_help = examples::TUNE)]
    #[command(mut_arg(
        "specs",
        help("Where the search starts: a shipped spec or a file; later ones override earlier")
    ))]
    #[command(mut_arg("timeout", help("Give up a run after this long, such as 90s or 5m")))]
    Tune(Tune),
    /// Compute the tables and figures of the paper, and set them beside the paper's
    #[command(after_help = examples::REPRODUCE)]
    #[command(mut_arg(
        "folder",
        help("Write the tables, the plots and a page to this folder, after every row")
    ))]
    #[command(mut_arg("timeout", help("Give up a row after this long, such as 90s or 5m")))]
    Reproduce(Reproduce),
    /// Print the reference of all options, or of those that mention WORD
    #[command(after_help = examples::OPTIONS)]
    Options {
        /// Part of an option's name or meaning, or a type of node
        word: Option<String>,
        /// Print it as Markdown
        #[arg(long)]
        markdown: bool,
    },
    /// List the shipped cases, specs and experiments
    #[command(after_help = examples::LIST)]
    List,
    /// Print a shipped case, spec or experiment, to start a file of your own from
    #[command(after_help = examples::SHOW)]
    Show {
        /// One of the names that `saddlery list` gives
        name: String,
    },
    /// Print a script with which a shell completes commands and flags
    #[command(after_help = examples::COMPLETIONS)]
    Completions {
        /// The shell that is to read it
        shell: Shell,
    },
}

/// Words a shared flag's help for one command.
fn help(text: &'static str) -> impl FnOnce(Arg) -> Arg {
    move |flag| flag.help(text)
}

impl Command {
    pub fn takes_options(&self) -> bool {
        use Command::*;
        matches!(self, Solve(_) | Linsolve(_) | View(_) | Compare(_) | Tune(_))
    }

    /// The resources of a command that solves.
    pub fn run(&self) -> Option<&Run> {
        match self {
            Self::Solve(Solve { run, .. })
            | Self::Linsolve(Linsolve { run, .. })
            | Self::Compare(Compare { run, .. })
            | Self::Tune(Tune { run, .. })
            | Self::Reproduce(Reproduce { run, .. }) => Some(run),
            _ => None,
        }
    }
}

/// Where solver options come from.
#[derive(Args, Clone)]
pub(crate) struct Specs {
    /// A shipped spec or a file; later ones override earlier. `none` gives PETSc's bare defaults
    #[arg(long = "spec", value_name = "SPEC")]
    pub specs: Vec<String>,
    /// Drop this application's prefix from the options in specs and on the command line
    #[arg(long)]
    pub prefix: Option<String>,
    /// Treat warnings about options as errors
    #[arg(long)]
    pub strict: bool,
    /// A spec that is in no file, and comes after those that are.
    #[arg(skip)]
    pub text: Option<String>,
}

/// What to solve, and how.
#[derive(Args, Clone)]
pub(crate) struct Problem {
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
pub(crate) struct Run {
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
pub(crate) struct Output {
    #[arg(long = "output", value_name = "DIR")]
    pub folder: Option<PathBuf>,
    /// Replace the results of an earlier run in DIR
    #[arg(long, requires = "folder")]
    pub overwrite: bool,
}

/// A folder for the results of a run that can be taken up again.
#[derive(Args)]
pub(crate) struct Resumable {
    #[command(flatten)]
    output: Output,
    /// Go on from what an earlier run has left in DIR, or start afresh if there is nothing
    #[arg(long, requires = "folder", conflicts_with = "overwrite")]
    resume: bool,
}

/// What to do about the results of an earlier run.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Earlier {
    Refuse,
    Resume,
    Overwrite,
}

impl Resumable {
    pub fn folder(&self) -> Option<&Path> {
        self.output.folder.as_deref()
    }

    pub fn earlier(&self) -> Earlier {
        match (self.resume, self.output.overwrite) {
            (true, _) => Earlier::Resume,
            (_, true) => Earlier::Overwrite,
            _ => Earlier::Refuse,
        }
    }
}

#[derive(Args)]
pub(crate) struct Solve {
    #[command(flatten)]
    pub problem: Problem,
    #[command(flatten)]
    pub run: Run,
    #[command(flatten)]
    pub output: Resumable,
}

#[derive(Args)]
pub(crate) struct Compare {
    #[command(flatten)]
    pub problem: Problem,
    /// Run each spec with each of these values of an option; several give every combination
    #[arg(long, value_name = "NAME=V1;V2", allow_hyphen_values = true)]
    pub vary: Vec<String>,
    #[command(flatten)]
    pub run: Run,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub(crate) struct Tune {
    #[command(flatten)]
    pub problem: Problem,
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
    pub run: Run,
}

#[derive(Args)]
pub(crate) struct Reproduce {
    /// Shipped experiments, which `saddlery list` names, or files [default: all that are shipped]
    #[arg(value_name = "TABLE")]
    pub tables: Vec<String>,
    /// Run every row that fits in memory, and not only the small ones
    #[arg(long)]
    pub full: bool,
    #[command(flatten)]
    pub run: Run,
    #[command(flatten)]
    pub output: Resumable,
    /// Starts the rows of weak scaling, with `-n RANKS` added
    #[arg(long, value_name = "COMMAND", default_value = "mpirun")]
    pub launcher: String,
}

#[derive(Args)]
pub(crate) struct Linsolve {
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
pub(crate) struct View {
    #[command(flatten)]
    pub problem: Problem,
    /// What to print
    #[arg(long, value_enum, default_value_t = Format::Tree)]
    pub format: Format,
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

impl Arguments {
    /// The script that completes a command line in `shell`.
    pub fn completions(shell: Shell) -> String {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Self::command(), "saddlery", &mut script);
        String::from_utf8_lossy(&script).into_owned()
    }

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
        let is_flag = |name: &str| {
            flags().chain(program.get_arguments()).any(|flag| flag.get_long() == Some(name))
        };
        if let Some(advice) = dashes::advice(&ours, &overrides, is_flag) {
            return Err(clap::Error::raw(clap::error::ErrorKind::UnknownArgument, advice + "\n"));
        }
        Ok((Self::try_parse_from(ours)?, overrides))
    }
}
