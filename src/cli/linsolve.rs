//! `saddlery linsolve`: a user's own linear system.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;

use super::arguments::Linsolve;
use super::console::Console;
use super::report::{Report, on_first_rank};
use super::{job, log_view, output};
use crate::error::{Error, Reason, Result};
use crate::input::Diagnostic;
use crate::library::Matrix;
use crate::library::linear::LinearPlan;
use crate::linalg::io::{self, Csr, Format};
use crate::linalg::{Operator, vector};
use crate::parallel::Comm;
use crate::solver::{NodeType, Outline, Planner, Registry};

#[derive(Serialize)]
struct Details {
    iterations: usize,
    reason: Option<Reason>,
    residuals: Vec<f64>,
    solution_norm: f64,
    /// |b - Ax| / |b|
    true_residual: f64,
    /// |x - 1|, if the right-hand side is A times ones.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<f64>,
    setup_seconds: f64,
    solve_seconds: f64,
}

pub(super) struct Task {
    solver: LinearPlan,
    log_view: bool,
}

pub(super) const ROOT: NodeType<Option<Task>> =
    NodeType::new("matrix", "The system that `linsolve` reads", plan);

fn plan(options: &mut Planner) -> Option<Task> {
    let help = "After the solve, print the tree with each node's work";
    Some(Task { log_view: options.flag("log_view", help), solver: LinearPlan::read(options) })
}

pub(super) fn run(
    arguments: &Linsolve,
    overrides: &[String],
    comm: &Comm,
    console: &Console,
) -> Result<()> {
    let (start, context) = (Instant::now(), console.context());
    context.set_timeout(arguments.run.timeout);
    let options = comm.agree(job::gather(None, &arguments.specs, overrides))?;
    let planned = comm.agree(Arc::new(Registry::default()).plan(
        &options,
        (&ROOT, Vec::new()),
        Outline::bare(1, comm.size()),
        (context, arguments.specs.strict),
        plan,
    ))?;
    console.remark(&planned.remarks);
    let (task, report_path) = (&planned.plan, arguments.run.report.as_deref());
    for path in [report_path, arguments.solution.as_deref()] {
        on_first_rank(comm, path, output::check_writable)?;
    }

    let (csr, rhs) = comm.agree(read(arguments, &task.solver))?;
    let matrix = Matrix(csr.distribute(comm, task.solver.structure.block));
    let (layout, entries) = (matrix.0.layout(), csr.values.len());
    drop(csr);
    console.tell(&format!(
        "{}: {} rows, {entries} entries",
        arguments.matrix.display(),
        layout.total()
    ));
    let (ones, mut b, mut x) = (vec![1.0; layout.owned()], layout.zeros(), layout.zeros());
    let is_manufactured = rhs.is_none();
    match rhs {
        Some(rhs) => b.copy_from_slice(&rhs[layout.range().start as usize..][..layout.owned()]),
        None => matrix.0.apply(&ones, &mut b)?,
    }

    let clock = Instant::now();
    let bound = task.solver.bind(&matrix);
    let setup_seconds = clock.elapsed().as_secs_f64();
    let (result, outcome) = match bound {
        Ok(mut solver) => (solver.solve(&b, &mut x).map(drop), solver.outcome().cloned()),
        Err(fault @ Error::Input(_)) => return Err(fault),
        Err(error) => (Err(error), None),
    };
    let solve_seconds = clock.elapsed().as_secs_f64() - setup_seconds;

    let mut r = layout.zeros();
    matrix.0.residual(&b, &x, &mut r)?;
    let true_residual = vector::norm(comm, &r) / vector::norm(comm, &b).max(f64::MIN_POSITIVE);
    let error = is_manufactured.then(|| {
        vector::copy(&x, &mut r);
        vector::axpy(-1.0, &ones, &mut r);
        vector::norm(comm, &r)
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
        let error = error.map_or(String::new(), |error| format!(", |x - 1| = {error:.3e}"));
        console.tell(&format!(
            "{reason} after {iterations} iterations: |b - Ax|/|b| = {true_residual:.3e}{error}"
        ));
    }
    if task.log_view {
        console.print(&log_view::table(&planned.tree, &planned.sites, comm));
    }
    Report::new(comm, &planned.tree, (start, layout.total()), &result, details)
        .write(comm, report_path)?;
    result?;
    arguments.solution.as_deref().map_or(Ok(()), |path| write_solution(comm, path, &x))
}

/// The matrix, and the right-hand side if one is given.
fn read(arguments: &Linsolve, plan: &LinearPlan) -> Result<(Csr, Option<Vec<f64>>)> {
    let (csr, mut rhs) = io::read_system(&arguments.matrix)?;
    if let Some(path) = &arguments.rhs {
        let length = rhs.insert(io::read_vector(path)?).len();
        if length != csr.rows {
            return Err(Error::input(format!(
                "the right-hand side `{}` has {length} rows, but the matrix `{}` has {}",
                path.display(),
                arguments.matrix.display(),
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
    let whole = comm.deliver(parcels).concat();
    let is_binary =
        path.extension().is_some_and(|end| ["petsc", "bin", "dat"].iter().any(|e| end == *e));
    let format = if is_binary { Format::Petsc } else { Format::Market };
    on_first_rank(comm, Some(path), |path| {
        output::write(path, |mut file| {
            io::write_vector(&mut file, format, bytemuck::cast_slice(&whole))
        })
    })
}
