//! Running a flow from its case.

use std::sync::Arc;

use super::spec::Spec;
use crate::driver::observer::{Observer, Printer};
use crate::driver::sources::Specs;
use crate::error::{Error, Result};
use crate::flow::run::job::Problem;
use crate::flow::run::solve::{Event, Solve};
use crate::input::Diagnostic;
use crate::parallel::Comm;
use crate::solver::Context;

/// The solution of a flow at one Reynolds number.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FlowStep {
    /// The Reynolds number.
    pub re: f64,
    /// The Krylov iterations in each Newton step.
    pub krylov: Vec<usize>,
    /// The norm of the nonlinear residual, from step 0 on.
    pub residuals: Vec<f64>,
    /// The integrals, forces and probes, by the names that they have in a report.
    pub quantities: std::collections::BTreeMap<String, f64>,
}

/// Solves the shipped case or the case file `case`, as `saddlery solve` does.
///
/// A `spec` that names neither `-ksp_type` nor `-pc_type` is laid over the case's default solver.
/// Warnings and notes go where the spec's monitors do.
///
/// ```
/// use saddlery::{Spec, run_case};
///
/// let spec = Spec::new("-mesh_cells 4 -mesh_refine 1 -continuation_target 10")?;
/// let steps = run_case("cavity2d", &spec)?;
/// assert_eq!(steps.last().map(|step| step.re), Some(10.0));
/// # Ok::<(), saddlery::Error>(())
/// ```
///
/// # Errors
/// [`Error::Input`] with every error in the case and the spec, or [`Error::Failed`] with the node
/// that did not converge.
pub fn run_case(case: &str, spec: &Spec) -> Result<Vec<FlowStep>> {
    if spec.patches.is_some() {
        return Err(Error::input(
            "a flow takes its patches from its mesh, not from `patches_with`",
        ));
    }
    let specs = Specs {
        inline: spec.options.clone(),
        strict: spec.strict,
        preconditioners: spec.preconditioners.clone(),
        ..Specs::default()
    };
    let problem = Problem { case: case.to_owned(), re: None, specs };
    let solve = Solve { problem, run: Default::default(), output: Default::default() };
    let mut steps = Vec::new();
    solve.run(&[], &Comm::solo(), &Monitors(spec.context.clone()), &mut |event| {
        if let Event::Step(step) = event {
            steps.push(FlowStep {
                re: step.re,
                krylov: step.krylov.clone(),
                residuals: step.residuals.clone(),
                quantities: step.quantities.clone().into_iter().collect(),
            });
        }
    })?;
    Ok(steps)
}

/// Sends warnings and `-log_view` to where monitors print, and shows no tables or progress.
struct Monitors(Arc<Context>);

impl Observer for Monitors {
    fn print(&self, text: &str) {
        self.0.print(text);
    }

    fn tell(&self, _: &str) {}

    fn diagnose(&self, diagnostics: &[Diagnostic]) {
        for diagnostic in diagnostics {
            self.0.print(&diagnostic.to_string());
        }
    }

    fn progress(&self, _: usize, _: usize, _: String) {}

    fn context(&self, printer: Option<Printer>) -> Arc<Context> {
        printer.map_or_else(|| self.0.clone(), |printer| Arc::new(Context::new(printer)))
    }
}
