//! The terminal: results on standard output, progress and diagnostics on standard error.

use std::io::{IsTerminal, Write};
use std::process::ExitCode;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::signals;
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

    /// Prints something that the user asked for.
    pub fn print(&self, text: &str) {
        if self.speaks
            && let Err(error) =
                self.above_bar(|| writeln!(std::io::stdout(), "{}", text.trim_end()))
        {
            self.note_broken(error);
        }
    }

    /// Keeps the first reason why standard output could not be written, for [`Self::finish`].
    pub fn note_broken(&self, error: std::io::Error) {
        self.broken.get_or_init(|| error);
    }

    /// Prints a result that `--quiet` hides.
    pub fn tell(&self, text: &str) {
        if !self.quiet {
            self.print(text);
        }
    }

    /// Shows warnings and errors, and unless quiet, notes.
    pub fn remark(&self, remarks: &[Diagnostic]) {
        let colour = std::io::stderr().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        for remark in remarks
            .iter()
            .filter(|r| self.speaks && (!self.quiet || r.is_error() || r.is_warning()))
        {
            // If standard error is gone there is no one to tell.
            let _ = self
                .above_bar(|| writeln!(std::io::stderr(), "{}", remark.render(colour).trim_end()));
        }
    }

    /// A context whose monitors print here, and which Ctrl-C or SIGTERM cancels.
    pub fn context(&self) -> Arc<Context> {
        let console = self.clone();
        Self::context_for(move |line| console.print(line))
    }

    /// The same, with the monitors' lines handed to `print`. A process has one such context.
    pub fn context_for(print: impl Fn(&str) + Send + Sync + 'static) -> Arc<Context> {
        let context = Arc::new(Context::new(print));
        signals::direct_to(&context);
        context
    }

    /// Shows a progress bar, if standard error is a terminal.
    pub fn progress(&self, done: usize, total: usize, message: String) {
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

    fn above_bar<T>(&self, write: impl FnOnce() -> T) -> T {
        match self.bar.get() {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    /// Reports how the run ended, and gives the exit status.
    pub fn finish(&self, result: Result<()>) -> ExitCode {
        self.bar.get().inspect(|bar| bar.finish_and_clear());
        // A reader that has left, as `head` does, is no fault.
        let broken =
            self.broken.get().filter(|error| error.kind() != std::io::ErrorKind::BrokenPipe);
        let written = broken.map_or(Ok(()), |error| {
            Err(Error::input(format!("cannot write to standard output: {error}")))
        });
        let (status, remarks) = match result.and(written) {
            Ok(()) => (0, Vec::new()),
            Err(Error::Input(faults)) => (2, faults),
            Err(error @ Error::Failed(_)) => (1, vec![Diagnostic::error(error.to_string())]),
            Err(error @ Error::Interrupted) => (130, vec![Diagnostic::error(error.to_string())]),
        };
        self.remark(&remarks);
        ExitCode::from(status)
    }
}
