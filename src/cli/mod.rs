//! The command line.

pub(crate) mod arguments;
pub(crate) mod commands;
pub(crate) mod console;
pub(crate) mod signals;

use std::ffi::OsString;
use std::process::ExitCode;

use crate::driver::observer::Observer;
use crate::driver::output;
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::parallel::World;
use crate::study::settings::Reproduce;
use crate::study::{compare, eigsolve, linsolve, reproduce, tune};
use arguments::words::{Arguments, Command};
use commands::{catalogue, reference, solve, view};
use console::Console;
#[cfg(unix)]
pub use signals::block_signals;

/// Runs the `saddlery` program with the process's arguments.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os(), Vec::new()))
}

/// The same with these `words`, the program's name first. Gives the exit status. It takes over the
/// process's signals and threads, so it can run only once. If it runs inside another executable,
/// `program` has the words that start it in a new process.
pub fn main_with(words: impl Iterator<Item = OsString>, program: Vec<OsString>) -> u8 {
    signals::watch();
    let parsed = Arguments::split(words);
    // The help and the lists need no other process, so no launcher can stand in their way.
    let is_alone = match &parsed {
        Ok((arguments, _)) => {
            !arguments.command.takes_options() && arguments.command.run().is_none()
        }
        Err(usage) => !usage.use_stderr(),
    };
    let world = match if is_alone { Ok(World::alone()) } else { World::start() } {
        Ok(world) => world,
        Err(error) => return Console::new(World::reports_failed_start(), false).finish(Err(error)),
    };
    output::survive_size_limit();
    let speaks = if is_alone { World::is_first() } else { world.comm.rank() == 0 };
    let (arguments, overrides) = match parsed {
        Ok(parsed) => parsed,
        Err(usage) => {
            // If standard error is gone there is no one to tell.
            if let (Some(Err(error)), false) = (speaks.then(|| usage.print()), usage.use_stderr()) {
                let console = Console::new(speaks, false);
                console.note_broken(error);
                return console.finish(Ok(()));
            }
            return usage.exit_code() as u8;
        }
    };
    let console = Console::new(speaks, arguments.quiet);
    console.finish(run(arguments, &overrides, program, &world, &console))
}

fn run(
    arguments: Arguments,
    overrides: &[String],
    program: Vec<OsString>,
    world: &World,
    console: &Console,
) -> Result<()> {
    if let Some(word) = overrides.first().filter(|_| !arguments.command.takes_options()) {
        return Err(Error::input(format!(
            "this command takes no solver options, but `{word}` was given"
        )));
    }
    if let Some(run) = arguments.command.run() {
        start_threads(run.threads, world, console)?;
    }
    let mut overrides = overrides.to_vec();
    if arguments.command.problem().is_some_and(|problem| problem.stability) {
        overrides.extend(["-continuation_stability", "true"].map(String::from));
    }
    let overrides = &overrides;
    match arguments.command {
        Command::Solve(flags) => solve::run(&flags.into(), overrides, &world.comm, console),
        Command::Linsolve(flags) => linsolve::run(&flags.into(), overrides, &world.comm, console),
        Command::Eigsolve(flags) => eigsolve::run(&flags.into(), overrides, &world.comm, console),
        Command::Compare(flags) => {
            compare::run(&flags.try_into()?, overrides, &world.comm, console)
        }
        Command::Tune(flags) => tune::run(&flags.try_into()?, overrides, &world.comm, console),
        Command::Reproduce(flags) => {
            reproduce::run(&Reproduce { program, ..flags.into() }, world, console)
        }
        Command::View(view) => view::run(view, overrides, &world.comm, console),
        Command::Options { word, markdown } => reference::run(word.as_deref(), markdown, console),
        Command::List => catalogue::list(console),
        Command::Show { name } => catalogue::show(&name, console),
        Command::Completions { shell } => {
            console.print(&Arguments::completions(shell));
            Ok(())
        }
    }
}

/// By default the ranks on a machine share its cores evenly.
fn start_threads(threads: Option<u16>, world: &World, console: &Console) -> Result<()> {
    let mut threads = threads;
    if !world.allows_threads {
        let cause = "this MPI library does not grant MPI_THREAD_FUNNELED";
        if threads.replace(1) > Some(1) {
            return Err(Error::input(format!("{cause}, so `--threads` has to be 1")));
        }
        console.diagnose(&[Diagnostic::note(format!("{cause}, so each rank has one thread"))]);
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = threads.map_or((cores / world.neighbours).max(1), usize::from);
    // The main thread is one of the workers, so that a loop starts without waking any other.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    world.comm.sync_error(
        pool.build_global()
            .map_err(|error| Error::input(format!("cannot start {threads} threads: {error}"))),
    )
}
