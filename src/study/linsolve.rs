//! `saddlery linsolve`: a user's own linear system.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;

use super::settings::Linsolve;
use crate::api::linear::LinearPlan;
use crate::api::{self, LinearSolver, Matrix};
use crate::driver::observer::Observer;
use crate::driver::report::{Report, on_first_rank};
use crate::driver::{clobber, log_view, output, sources};
use crate::error::{Error, Reason, Result};
use crate::input::{Diagnostic, Location};
use crate::linalg::io::{self, Csr, Format, SystemFile, info_file};
use crate::linalg::{Operator, vector};
use crate::options::Options;
use crate::parallel::{Comm, Layout};
use crate::solver::{NodeType, Planner, SystemInfo};

#[derive(Serialize)]
struct Details {
    iterations: usize,
    reason: Option<Reason>,
    residuals: Vec<f64>,
    solution_norm: f64,
    /// |b - Ax| / |b|
    true_residual: f64,
    /// The distance from the solution, if the right-hand side was made from one.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<f64>,
    setup_seconds: f64,
    solve_seconds: f64,
}

pub(crate) struct Task {
    solver: LinearPlan,
    log_view: bool,
}

pub(crate) const ROOT: NodeType<Option<Task>> =
    NodeType::new("matrix", "The system that `linsolve` reads", plan);

fn plan(options: &mut Planner) -> Option<Task> {
    let help = "After the solve, print the tree with each node's work";
    Some(Task { log_view: options.flag("log_view", help), solver: LinearPlan::read(options) })
}

pub(crate) fn run(
    settings: &Linsolve,
    overrides: &[String],
    comm: &Comm,
    observer: &dyn Observer,
) -> Result<()> {
    let start = Instant::now();
    let context = observer.context(None);
    context.set_timeout(settings.run.timeout);
    let (stored, notes) = comm.sync_error(stored_options(&settings.matrix))?;
    observer.diagnose(&notes);
    let options = comm.sync_error(sources::gather(stored, &settings.specs, overrides))?;
    let planned = comm.sync_error(Arc::new(api::spec::registry()).plan(
        &options,
        (&ROOT, Vec::new()),
        SystemInfo::bare(1, comm.size()),
        (context, settings.specs.strict),
        plan,
    ))?;
    observer.diagnose(&planned.diagnostics);
    let task = &planned.plan;
    let report_path = settings.run.report.as_deref();
    let reads: Vec<&Path> =
        [&settings.matrix].into_iter().chain(&settings.rhs).map(AsRef::as_ref).collect();
    let writes = [("--report", report_path), ("--solution", settings.solution.as_deref())];
    comm.sync_error(clobber::check(&planned, &reads, &writes))?;
    for (_, path) in writes {
        on_first_rank(comm, path, output::check_writable)?;
    }

    let (csr, rhs) = comm.sync_error(read(settings, &task.solver, observer))?;
    let matrix = Matrix(csr.distribute(comm, task.solver.structure.block));
    let layout = matrix.0.layout();
    let entries = csr.values.len();
    drop(csr);
    observer.tell(&format!(
        "{}: {} rows, {entries} entries",
        settings.matrix.display(),
        layout.total()
    ));

    let clock = Instant::now();
    let mut bound = task.solver.bind(&matrix);
    let setup_seconds = clock.elapsed().as_secs_f64();
    let (mut b, mut x) = (layout.zeros(), layout.zeros());
    let mut exact = None;
    match rhs {
        Some(rhs) => b.copy_from_slice(&rhs[layout.range().start as usize..][..layout.owned()]),
        None => {
            let exact = exact.insert(manufactured(&layout, bound.as_ref().ok(), observer));
            matrix.0.apply(exact, &mut b)?;
        }
    }
    let (result, outcome) = match &mut bound {
        Ok(solver) => (solver.solve(&b, &mut x).map(drop), solver.outcome().cloned()),
        Err(error) if error.is_fatal() => return Err(error.clone()),
        Err(error) => (Err(error.clone()), None),
    };
    let solve_seconds = clock.elapsed().as_secs_f64() - setup_seconds;
    let solver = bound.ok();
    observer.diagnose(solver.as_ref().map_or(&[], LinearSolver::remarks));

    let mut r = layout.zeros();
    matrix.0.residual(&b, &x, &mut r)?;
    let true_residual = vector::norm(comm, &r) / vector::norm(comm, &b).max(f64::MIN_POSITIVE);
    let error = exact.map(|mut error| {
        vector::axpy(-1.0, &x, &mut error);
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
    let solution_norm = vector::norm(comm, &x);
    let details = Details {
        iterations,
        reason,
        residuals,
        solution_norm,
        true_residual,
        error,
        setup_seconds,
        solve_seconds,
    };
    if let Some(reason) = reason {
        let name =
            if solver.is_some_and(|it| it.null_space().is_some()) { "error" } else { "|x - 1|" };
        let error = error.map_or(String::new(), |error| format!(", {name} = {error:.3e}"));
        observer.tell(&format!(
            "{reason} after {iterations} iterations: |b - Ax|/|b| = {true_residual:.3e}{error}"
        ));
    }
    if task.log_view {
        observer.print(&log_view::table(&planned.tree, &planned.logs, comm));
    }
    Report::new(comm, &planned.tree, start, layout.total(), &result, details)
        .write(comm, report_path)?;
    result?;
    settings.solution.as_deref().map_or(Ok(()), |path| write_solution(comm, path, &x))
}

/// The solution from which a right-hand side is made: ones, unless those are the null vector.
fn manufactured(
    layout: &Layout,
    solver: Option<&LinearSolver>,
    observer: &dyn Observer,
) -> Vec<f64> {
    if !solver.is_some_and(LinearSolver::annihilates_ones) {
        return vec![1.0; layout.owned()];
    }
    let note = "the matrix times ones is zero, so the right-hand side is made from x_i = i/n";
    observer.diagnose(&[Diagnostic::note(note)]);
    layout.range().map(|i| i as f64 / layout.total() as f64).collect()
}

/// The block size from the `.info` file beside a matrix, as options that all others override.
fn stored_options(matrix: &Path) -> Result<(Options, Vec<Diagnostic>)> {
    let location = Location::Disk(info_file::path(matrix));
    let mut options = Options::default();
    let is_text = matrix.extension().is_some_and(|end| end == "mtx" || end == "mm");
    if is_text || !location.exists() {
        return Ok((options, Vec::new()));
    }
    options.read_bytes(&location.to_string(), &location.read()?)?;
    let mut others = options.retain(|name| name == info_file::BLOCK_SIZE);
    others.retain(|name| !name.ends_with("vecload_block_size"));
    let note =
        format!("only the block size is taken from `{location}`, not `-{}`", others.join("`, `-"));
    Ok((options, Vec::from_iter((!others.is_empty()).then(|| Diagnostic::note(note)))))
}

/// The matrix, and the right-hand side if one is given.
fn read(
    settings: &Linsolve,
    plan: &LinearPlan,
    observer: &dyn Observer,
) -> Result<(Csr, Option<Vec<f64>>)> {
    let SystemFile { matrix: csr, mut rhs, skipped } = io::read_system(&settings.matrix)?;
    if skipped > 0 {
        let name = settings.matrix.display();
        let note = format!("`{name}` holds {} matrices, and only the first is used", skipped + 1);
        observer.diagnose(&[Diagnostic::note(note)]);
    }
    if let Some(path) = &settings.rhs {
        let length = rhs.insert(io::read_vector(path)?).len();
        if length != csr.rows {
            return Err(Error::input(format!(
                "the right-hand side `{}` has {length} rows, but the matrix `{}` has {}",
                path.display(),
                settings.matrix.display(),
                csr.rows
            )));
        }
    }
    plan.structure.check(csr.rows as u64)?;
    if plan.structure.constant_null_space && rhs.is_none() {
        let message = "with `-ksp_constant_null_space`, the matrix times ones is zero";
        return Err(Diagnostic::error(message).help("give a right-hand side").into());
    }
    Ok((csr, rhs))
}

/// The first rank collects `x` and writes it. Collective.
fn write_solution(comm: &Comm, path: &Path, x: &[f64]) -> Result<()> {
    let mut parcels = vec![Vec::new(); comm.size()];
    parcels[0] = bytemuck::cast_slice(x).to_vec();
    let whole = comm.all_to_all_v(parcels).concat();
    let is_binary =
        path.extension().is_some_and(|end| ["petsc", "bin", "dat"].iter().any(|e| end == *e));
    let format = if is_binary { Format::Petsc } else { Format::Market };
    on_first_rank(comm, Some(path), |path| {
        output::write(path, |mut file| {
            io::write_vector(&mut file, format, bytemuck::cast_slice(&whole))
        })
    })
}
