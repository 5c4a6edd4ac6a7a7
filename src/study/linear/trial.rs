//! One checked solve of a system from files.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::inputs::{Inputs, drop_block_sizes, stored_options};
use crate::api::linear::LinearPlan;
use crate::api::problem::builder::Given;
use crate::api::problem::system::Structure;
use crate::api::{self, LinearSolver, Problem, SolveOptions};
use crate::driver::observer::Observer;
use crate::driver::report::Report;
use crate::driver::sources::{self, Specs};
use crate::error::{Error, Reason, Result};
use crate::input::Diagnostic;
use crate::linalg::{Matrix, Operator, vector};
use crate::options::Options;
use crate::options::audit::Strictness;
use crate::parallel::{Comm, Layout, Scatter, memory};
use crate::solver::{Context, NodeType, Planned, Planner, SystemInfo, log_view};
use crate::study::settings::SystemFiles;

/// A linear solve's part of the report. With several right-hand sides, the first three entries are of
/// the one that failed or else took the most iterations, and the next two are the largest of any.
#[derive(Serialize)]
pub(crate) struct Details {
    pub iterations: usize,
    pub reason: Option<Reason>,
    pub residuals: Vec<f64>,
    solution_norm: f64,
    /// |b - Ax| / |b|
    pub true_residual: f64,
    /// The distance from the solution, if the right-hand side was made from one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<f64>,
    pub setup_seconds: f64,
    pub solve_seconds: f64,
    /// The solves that were made, if there are several right-hand sides.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<Column>,
}

/// The solve for one of several right-hand sides.
#[derive(Serialize)]
pub(crate) struct Column {
    pub iterations: usize,
    pub reason: Reason,
    pub true_residual: f64,
}

pub(crate) struct Task {
    solver: LinearPlan,
}

pub(crate) const ROOT: NodeType<Option<Task>> =
    NodeType::new("matrix", "The system that `linsolve` reads", plan);

fn plan(options: &mut Planner) -> Option<Task> {
    Some(Task { solver: LinearPlan::read(options) })
}

/// The options of a run, after those that lie beside the matrix, and the notes about the latter.
/// Collective.
pub(crate) fn options(
    files: &SystemFiles,
    specs: &Specs,
    overrides: &[String],
    comm: &Comm,
) -> Result<(Options, Vec<Diagnostic>)> {
    let (stored, notes) = comm.sync_error(stored_options(&files.matrix))?;
    Ok((comm.sync_error(sources::gather(stored, specs, overrides))?, notes))
}

/// Checks the options for a system like `info`. Collective.
pub(crate) fn check(
    options: &Options,
    info: SystemInfo,
    surroundings: (Arc<Context>, Strictness),
    comm: &Comm,
) -> Result<Planned<Task>> {
    let (registry, root) = (Arc::new(api::spec::registry()), (&ROOT, info.field_names()));
    comm.sync_error(registry.plan(options, root, info, surroundings, plan))
}

/// A solve whose options have passed the check, and fit its inputs.
pub(crate) struct LinearTrial {
    pub planned: Planned<Task>,
    context: Arc<Context>,
    comm: Comm,
}

/// A solve that has ended, with success or not.
pub(crate) struct Solved {
    pub report: Report<Details>,
    pub result: Result<()>,
    /// This rank's part of the last iterate, for each right-hand side.
    pub x: Vec<Vec<f64>>,
    pub remarks: Vec<Diagnostic>,
    pub has_null_space: bool,
}

impl LinearTrial {
    /// Collective.
    pub fn new(
        files: &SystemFiles,
        inputs: &Inputs,
        specs: &Specs,
        overrides: &[String],
        comm: &Comm,
        context: &Arc<Context>,
    ) -> Result<Self> {
        let (options, notes) = options(files, specs, overrides, comm)?;
        let mut trial = Self::with_options(inputs, &options, specs.strictness, comm, context)?;
        trial.planned.diagnostics.splice(..0, notes);
        Ok(trial)
    }

    /// The same from [`options`]. Collective.
    pub fn with_options(
        inputs: &Inputs,
        options: &Options,
        strictness: Strictness,
        comm: &Comm,
        context: &Arc<Context>,
    ) -> Result<Self> {
        let info = inputs.problem.info(comm.size());
        let mut options = options.clone();
        let notes =
            drop_block_sizes(&mut options, |size| inputs.problem.rows().is_multiple_of(size));
        let mut planned = check(&options, info, (context.clone(), strictness), comm)?;
        planned.diagnostics.extend(notes);
        let structure = &planned.plan.solver.structure;
        structure.check(&inputs.problem)?;
        if structure.constant_null_space && inputs.rhs.is_none() {
            let message = "with `-ksp_constant_null_space`, the matrix times ones is zero";
            return Err(Diagnostic::error(message).help("give a right-hand side").into());
        }
        Ok(Self { planned, context: context.clone(), comm: comm.clone() })
    }

    /// Solves as one run among many. The time and the peak of memory in the report are its own.
    /// Collective.
    pub fn time(
        self,
        inputs: &Inputs,
        timeout: Option<Duration>,
        observer: &dyn Observer,
    ) -> Result<Solved> {
        let run = || self.run(inputs.clone(), Instant::now());
        let (solved, is_own) = as_one_of_many(&self.comm, &self.context, timeout, run);
        self.view_log(observer);
        let mut solved = solved?;
        solved.report.peak_memory_bytes.take_if(|_| !is_own);
        Ok(solved)
    }

    /// Prints the nodes' work, if that is asked for. Collective.
    pub fn view_log(&self, observer: &dyn Observer) {
        let Planned { plan, tree, logs, .. } = &self.planned;
        if plan.solver.log_view {
            observer.print(&log_view::table(tree, logs, &self.comm));
        }
    }

    /// Solves, in a run that began at `start`. Fails only if the inputs are wrong. Collective.
    pub fn run(&self, inputs: Inputs, start: Instant) -> Result<Solved> {
        let Inputs { mut problem, rhs, is_rhs_shared, initial, .. } = inputs;
        let (comm, plan) = (&self.comm, &self.planned.plan.solver);
        let as_read = problem.layout();
        let matrix = distribute(&mut problem, &plan.structure, comm)?;
        let layout = matrix.layout();
        let own_part =
            |whole: Vec<f64>| whole[layout.range().start as usize..][..layout.owned()].to_vec();
        let own_parts = |columns: Vec<Vec<f64>>| Vec::from_iter(columns.into_iter().map(own_part));

        let clock = Instant::now();
        let mut bound = plan.bind(problem);
        let setup_seconds = clock.elapsed().as_secs_f64();
        let mut remarks = Vec::new();
        let exact = rhs.is_none().then(|| manufactured(&layout, bound.as_ref().ok(), &mut remarks));
        let mut b = vec![layout.zeros()];
        match rhs {
            Some(rhs) if is_rhs_shared => {
                Scatter::new(&as_read, layout.range().enumerate()).forward(1, &rhs[0], &mut b[0])
            }
            Some(rhs) => b = own_parts(rhs),
            None => {}
        }
        exact.iter().try_for_each(|exact| matrix.apply(exact, &mut b[0]))?;
        let options = SolveOptions::default();
        let options = if initial.is_some() { options.with_guess() } else { options };
        let mut x = initial.map_or_else(|| vec![layout.zeros(); b.len()], own_parts);
        let (result, outcomes, outcome) = match &mut bound {
            Ok(solver) => {
                let result = solver.solve_columns(&b, &mut x, options).map(drop);
                let outcomes = solver.column_outcomes().to_vec();
                let slowest = outcomes.iter().max_by_key(|outcome| outcome.iterations);
                let outcome = if result.is_ok() { slowest } else { solver.outcome() }.cloned();
                (result, outcomes, outcome)
            }
            Err(error) if error.is_fatal() => return Err(error.clone()),
            Err(error) => (Err(error.clone()), Vec::new(), None),
        };
        let solve_seconds = clock.elapsed().as_secs_f64() - setup_seconds;
        let solver = bound.ok();
        remarks.extend_from_slice(solver.as_ref().map_or(&[], LinearSolver::remarks));

        let mut r = layout.zeros();
        let mut true_residuals = Vec::new();
        for (b, x) in b.iter().zip(&x) {
            matrix.residual(b, x, &mut r)?;
            true_residuals.push(norm(comm, &r) / norm(comm, b).max(f64::MIN_POSITIVE));
        }
        let solves = outcomes.iter().zip(&true_residuals).filter(|_| b.len() > 1);
        let columns = Vec::from_iter(solves.map(|(outcome, &true_residual)| Column {
            iterations: outcome.iterations,
            reason: outcome.reason,
            true_residual,
        }));
        let true_residual = largest(true_residuals);
        let error = exact.map(|mut error| {
            vector::axpy(-1.0, &x[0], &mut error);
            if let Some(null_space) = solver.as_ref().and_then(LinearSolver::null_space) {
                null_space.remove(&mut error);
            }
            vector::norm(comm, &error)
        });
        let (iterations, reason, residuals) = match (outcome, &result) {
            (Some(outcome), _) => (outcome.iterations, Some(outcome.reason), outcome.residuals),
            (None, Err(Error::Failed(failure))) => (0, Some(failure.reason), Vec::new()),
            (None, _) => (0, None, Vec::new()),
        };
        let solution_norm = largest(x.iter().map(|x| norm(comm, x)));
        let details = Details {
            iterations,
            reason,
            residuals,
            solution_norm,
            true_residual,
            error,
            setup_seconds,
            solve_seconds,
            columns,
        };
        let report = Report::new(comm, &self.planned.tree, start, layout.total(), &result, details);
        let has_null_space = solver.is_some_and(|it| it.null_space().is_some());
        Ok(Solved { report, result, x, remarks, has_null_space })
    }
}

/// Does a `run` within a `timeout`, and tells whether the peak of memory is its own. Collective.
pub(crate) fn as_one_of_many<T>(
    comm: &Comm,
    context: &Context,
    timeout: Option<Duration>,
    run: impl FnOnce() -> T,
) -> (T, bool) {
    let is_own = !comm.any(!memory::forget_peak());
    context.set_timeout(timeout);
    let ending = run();
    context.set_timeout(None);
    (ending, is_own)
}

/// Leaves each rank its share of the matrix of a `problem`, and gives that. Collective.
pub(crate) fn distribute(
    problem: &mut Problem,
    structure: &Structure,
    comm: &Comm,
) -> Result<Arc<Matrix>> {
    let whole =
        problem.assembled().ok_or_else(|| Error::Internal("a file has no matrix".into()))?;
    let matrix = whole.distribute(&structure.layout(problem, comm), structure.block)?;
    problem.operator = Given::Matrix(matrix.clone());
    Ok(matrix)
}

/// The solution from which a right-hand side is made: ones, unless those are a null vector.
fn manufactured(
    layout: &Layout,
    solver: Option<&LinearSolver>,
    remarks: &mut Vec<Diagnostic>,
) -> Vec<f64> {
    let ones = vec![1.0; layout.owned()];
    let mut rest = ones.clone();
    solver.and_then(LinearSolver::null_space).inspect(|null_space| null_space.remove(&mut rest));
    if vector::norm(layout.comm(), &rest) > 1e-6 * vector::norm(layout.comm(), &ones) {
        return ones;
    }
    let note = "the matrix times ones is zero, so the right-hand side is made from x_i = i/n";
    remarks.push(Diagnostic::note(note));
    layout.range().map(|i| i as f64 / layout.total() as f64).collect()
}

/// The largest of some norms, or one that is not a number.
fn largest(norms: impl IntoIterator<Item = f64>) -> f64 {
    norms.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0)
}

/// The norm of a vector whose squares may be beyond the range of doubles. Collective.
fn norm(comm: &Comm, v: &[f64]) -> f64 {
    let unit = Some(vector::largest(comm, v).log2().floor().exp2()).filter(|it| it.is_normal());
    let (unit, mut scaled) = (unit.unwrap_or(1.0), v.to_vec());
    vector::scale(1.0 / unit, &mut scaled);
    unit * vector::norm(comm, &scaled)
}
