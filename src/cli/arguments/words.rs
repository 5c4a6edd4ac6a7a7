//! The words of the command line: those for clap, and those for the options database.

use std::ffi::OsString;

use clap::{Arg, CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

use super::flags::{
    CompareFlags, EigsolveFlags, LinsolveFlags, ProblemFlags, ReproduceFlags, RunFlags, SolveFlags,
    TuneFlags, ViewFlags,
};
use super::{dashes, examples};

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
            "Write each step's fields, picture, profiles and quantities to this folder, with a page and a checkpoint"
        )
    ))]
    Solve(SolveFlags),
    /// Solve a linear system from Matrix Market, PETSc binary or NumPy files
    #[command(after_help = examples::LINSOLVE)]
    Linsolve(LinsolveFlags),
    /// Find some eigenvalues of A v = lambda M v, for matrices in such files
    #[command(after_help = examples::EIGSOLVE)]
    #[command(mut_args(for_eigenvalues))]
    Eigsolve(EigsolveFlags),
    /// Check the options and print the solver tree, assembling nothing
    #[command(after_help = examples::VIEW, mut_arg("case", help(CASE_OR_MATRIX)))]
    View(ViewFlags),
    /// Solve a flow or a linear system in several ways, and compare iterations, time and memory
    #[command(after_help = examples::COMPARE, mut_arg("case", help(CASE_OR_MATRIX)))]
    #[command(mut_arg("specs", help("One run: a shipped spec or a file. A+B lays B over A")))]
    #[command(mut_arg(
        "folder",
        help("Write compare.html, compare.csv and compare.json to this folder")
    ))]
    #[command(mut_arg("timeout", help("Give up a run after this long, such as 90s or 5m")))]
    Compare(CompareFlags),
    /// Search for the options that reach the same solution soonest, and write them as a spec
    #[command(after_help = examples::TUNE, mut_arg("case", help(CASE_OR_MATRIX)))]
    #[command(mut_arg(
        "specs",
        help("Where the search starts: a shipped spec or a file; later ones override earlier")
    ))]
    #[command(mut_arg("timeout", help("Give up a run after this long, such as 90s or 5m")))]
    Tune(TuneFlags),
    /// Compute the tables and figures of the paper, and set them beside the paper's
    #[command(after_help = examples::REPRODUCE)]
    #[command(mut_arg(
        "folder",
        help("Write the tables, the plots and a page to this folder, after every row")
    ))]
    #[command(mut_arg("timeout", help("Give up a row after this long, such as 90s or 5m")))]
    Reproduce(ReproduceFlags),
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

const CASE_OR_MATRIX: &str = "A shipped case, a case file, or a matrix as `linsolve` takes it";

/// Words a shared flag's help for one command.
fn help(text: &'static str) -> impl FnOnce(Arg) -> Arg {
    move |flag| flag.help(text)
}

/// Words the flags of a linear system for an eigenvalue problem, which refuses a guess.
fn for_eigenvalues(flag: Arg) -> Arg {
    match flag.get_id().as_str() {
        "rhs" => flag
            .value_name("M")
            .help("The matrix M, which may be singular [default: the identity]")
            .help_heading(None),
        "initial" => flag.hide(true),
        _ => flag,
    }
}

impl Command {
    pub fn problem(&self) -> Option<&ProblemFlags> {
        match self {
            Self::Solve(flags) => Some(&flags.problem),
            Self::Compare(flags) => Some(&flags.problem),
            Self::Tune(flags) => Some(&flags.problem),
            Self::View(flags) => Some(&flags.problem),
            _ => None,
        }
    }

    pub fn takes_options(&self) -> bool {
        use Command::*;
        matches!(self, Solve(_) | Linsolve(_) | Eigsolve(_) | View(_) | Compare(_) | Tune(_))
    }

    /// The resources of a command that solves.
    pub fn run(&self) -> Option<&RunFlags> {
        match self {
            Self::Solve(SolveFlags { run, .. })
            | Self::Linsolve(LinsolveFlags { run, .. })
            | Self::Eigsolve(EigsolveFlags { run, .. })
            | Self::Compare(CompareFlags { run, .. })
            | Self::Tune(TuneFlags { run, .. })
            | Self::Reproduce(ReproduceFlags { run, .. }) => Some(run),
            _ => None,
        }
    }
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

        let mut words = words.peekable();
        let mut ours = Vec::new();
        let mut overrides = Vec::new();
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
