//! The terminal: results on standard output, progress and diagnostics on standard error.

use std::io::{IsTerminal, Write};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::signals;
use crate::driver::observer::{Observer, Printer};
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::solver::Context;

#[derive(Clone)]
pub(crate) struct Console {
    /// Whether this is the rank that writes.
    speaks: bool,
    quiet: bool,
    bar: Arc<OnceLock<ProgressBar>>,
    /// Why standard output could not be written, if that has happened.
    broken: Arc<OnceLock<std::io::Error>>,
}

impl Console {
    pub fn new(speaks: bool, quiet: bool) -> Self {
        Self { speaks, quiet, bar: Arc::default(), broken: Arc::default() }
    }

    /// The characters in a line: `$COLUMNS`, or else the terminal's, or else as many as most have.
    pub fn width() -> usize {
        let terminal = || Some(console::Term::stdout().size_checked()?.1.into());
        std::env::var("COLUMNS")
            .ok()
            .and_then(|it| it.parse().ok())
            .or_else(terminal)
            .unwrap_or(120)
    }

    /// Keeps the first reason why standard output could not be written, for [`Self::finish`].
    pub fn note_broken(&self, error: std::io::Error) {
        self.broken.get_or_init(|| error);
    }

    fn above_bar<T>(&self, write: impl FnOnce() -> T) -> T {
        match self.bar.get() {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    /// Reports how the run ended, and gives the exit status.
    pub fn finish(&self, result: Result<()>) -> u8 {
        self.bar.get().inspect(|bar| bar.finish_and_clear());
        // A reader that has left, as `head` does, is not an error.
        let broken =
            self.broken.get().filter(|error| error.kind() != std::io::ErrorKind::BrokenPipe);
        let written =
            broken.map_or(Ok(()), |error| Err(Error::output("write to standard output", error)));
        let Err(error) = result.and(written) else { return 0 };
        self.diagnose(&error.diagnostics());
        match error {
            Error::Failed(_) => 1,
            Error::Interrupted => 130,
            _ => 2,
        }
    }
}

impl Observer for Console {
    /// Prints something that the user asked for.
    fn print(&self, text: &str) {
        if self.speaks
            && let Err(error) =
                self.above_bar(|| writeln!(std::io::stdout(), "{}", text.trim_end()))
        {
            self.note_broken(error);
        }
    }

    /// Prints a result that `--quiet` hides.
    fn tell(&self, text: &str) {
        if !self.quiet {
            self.print(text);
        }
    }

    /// Shows warnings and errors, and unless quiet, notes.
    fn diagnose(&self, diagnostics: &[Diagnostic]) {
        let colour = std::io::stderr().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        for diagnostic in diagnostics
            .iter()
            .filter(|r| self.speaks && (!self.quiet || r.is_error() || r.is_warning()))
        {
            // If standard error is gone there is no one to tell.
            let _ = self.above_bar(|| {
                writeln!(std::io::stderr(), "{}", diagnostic.render(colour).trim_end())
            });
        }
    }

    /// Shows a progress bar, if standard error is a terminal.
    fn progress(&self, done: usize, total: usize, message: String) {
        if self.speaks && !self.quiet {
            let bar = self.bar.get_or_init(|| {
                let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {msg}");
                let bar = ProgressBar::new(0).with_style(style.expect("the template is valid"));
                if !bar.is_hidden() {
                    bar.enable_steady_tick(Duration::from_secs(1));
                }
                bar
            });
            bar.set_length(total as u64);
            bar.set_position(done as u64);
            bar.set_message(message);
        }
    }

    /// Ctrl-C or SIGTERM cancels it. A process has one such context.
    fn context(&self, printer: Option<Printer>) -> Arc<Context> {
        let console = self.clone();
        let printer = printer.unwrap_or_else(|| Box::new(move |line| console.print(line)));
        let context = Arc::new(Context::new(printer));
        signals::direct_to(&context);
        context
    }
}
