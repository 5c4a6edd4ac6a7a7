//! One checked solve of an eigenvalue problem from files.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::inputs::PencilInputs;
use crate::api::eigen::EigenPlan;
use crate::api::{self, Spectrum};
use crate::driver::observer::Observer;
use crate::driver::report::Report;
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::options::Options;
use crate::options::audit::Strictness;
use crate::parallel::Comm;
use crate::solver::{Context, Planned, SystemInfo, log_view};
use crate::study::linear::inputs::drop_block_sizes;
use crate::study::linear::trial::{as_one_of_many, distribute};

/// An eigenvalue solve's part of the report.
#[derive(Serialize)]
pub(crate) struct Details {
    /// The real and the imaginary part of each, the most wanted first.
    pub eigenvalues: Vec<[f64; 2]>,
    /// The relative true residual of each.
    pub errors: Vec<f64>,
    pub reason: Option<String>,
    pub iterations: usize,
    /// The iterations of each linear solve.
    pub krylov: Vec<usize>,
}

/// Checks the options for an A like `info`, with or without an M. Collective.
pub(crate) fn check(
    options: &Options,
    (info, has_mass): (SystemInfo, bool),
    surroundings: (Arc<Context>, Strictness),
    comm: &Comm,
) -> Result<Planned<EigenPlan>> {
    let (registry, root) = (Arc::new(api::spec::registry()), EigenPlan::root(has_mass));
    let named = (&root, info.field_names());
    comm.sync_error(registry.plan(options, named, info, surroundings, |it| root.plan(it)))
}

/// A solve whose options have passed the check, and fit its inputs. Its methods are collective.
pub(crate) struct EigenTrial {
    pub planned: Planned<EigenPlan>,
    context: Arc<Context>,
    comm: Comm,
}

/// A solve that has ended, with success or not.
pub(crate) struct Solved {
    pub report: Report<Details>,
    pub result: Result<()>,
    pub spectrum: Spectrum,
    pub remarks: Vec<Diagnostic>,
}

impl EigenTrial {
    pub fn new(
        inputs: &PencilInputs,
        options: &Options,
        strictness: Strictness,
        comm: &Comm,
        context: &Arc<Context>,
    ) -> Result<Self> {
        let (PencilInputs { problem, mass, .. }, mut options) = (inputs, options.clone());
        let notes = drop_block_sizes(&mut options, |size| problem.rows().is_multiple_of(size));
        let pencil = (problem.info(comm.size()), mass.is_some());
        let mut planned = check(&options, pencil, (context.clone(), strictness), comm)?;
        planned.diagnostics.extend(notes);
        planned.plan.structure.check(problem)?;
        Ok(Self { planned, context: context.clone(), comm: comm.clone() })
    }

    /// Solves as one run among many.
    pub fn time(
        self,
        inputs: &PencilInputs,
        timeout: Option<Duration>,
        observer: &dyn Observer,
    ) -> Result<Solved> {
        let run = || self.run(inputs.clone(), Instant::now());
        let (solved, is_peak_own) = as_one_of_many(&self.comm, &self.context, timeout, run);
        self.view_log(observer);
        let mut solved = solved?;
        solved.report.peak_memory_bytes.take_if(|_| !is_peak_own);
        Ok(solved)
    }

    /// Prints the nodes' work, if that is asked for.
    pub fn view_log(&self, observer: &dyn Observer) {
        let Planned { plan, tree, logs, .. } = &self.planned;
        if plan.log_view {
            observer.print(&log_view::table(tree, logs, &self.comm));
        }
    }

    /// Solves, in a run that began at `start`. Fails only if the inputs are wrong.
    pub fn run(&self, inputs: PencilInputs, start: Instant) -> Result<Solved> {
        let (PencilInputs { mut problem, mass, .. }, plan) = (inputs, &self.planned.plan);
        let layout = distribute(&mut problem, &plan.structure, &self.comm)?.layout();
        let mass = mass.map(|mass| mass.distribute(&layout, 1)).transpose()?;
        let mut solver = plan.bind(problem, mass)?;
        let result = solver.solve().map(drop);
        let reason = match &result {
            Ok(()) => Some("CONVERGED_TOL".to_owned()),
            Err(Error::Failed(failure)) => Some(failure.reason.to_string()),
            Err(error) if error.is_fatal() => return Err(error.clone()),
            Err(_) => None,
        };
        let spectrum = solver.spectrum().cloned().unwrap_or_default();
        let details = Details {
            eigenvalues: spectrum.pairs.iter().map(|it| [it.value.re, it.value.im]).collect(),
            errors: spectrum.pairs.iter().map(|it| it.error).collect(),
            reason,
            iterations: spectrum.iterations,
            krylov: spectrum.krylov.clone(),
        };
        let report =
            Report::new(&self.comm, &self.planned.tree, start, layout.total(), &result, details);
        Ok(Solved { report, result, spectrum, remarks: solver.remarks().to_vec() })
    }
}
