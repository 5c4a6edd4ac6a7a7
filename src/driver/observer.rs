//! Where a run sends what it has to say. The program's observer is the terminal.

use std::sync::Arc;

use crate::input::Diagnostic;
use crate::solver::Context;

/// Takes the lines that monitors print.
pub(crate) type Printer = Box<dyn Fn(&str) + Send + Sync>;

/// Every rank calls each method, and the observer decides which rank speaks.
pub(crate) trait Observer {
    /// Takes something that the user has asked for by an option.
    fn print(&self, text: &str);

    /// Takes a result that a quiet run leaves out.
    fn tell(&self, text: &str);

    /// Takes warnings and notes.
    fn diagnose(&self, diagnostics: &[Diagnostic]);

    /// Learns that `done` of `total` pieces of work are finished, and what is under way.
    fn progress(&self, done: usize, total: usize, message: String);

    /// The context of the solves. Monitors print to `printer`, or by default to this observer.
    fn context(&self, printer: Option<Printer>) -> Arc<Context>;
}
