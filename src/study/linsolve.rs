//! `saddlery linsolve`: a user's own linear system.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::linear::trial::{self, Column, Details, LinearTrial, Solved};
use super::settings::Linsolve;
use crate::driver::observer::Observer;
use crate::driver::report::on_first_rank;
use crate::driver::{clobber, output};
use crate::error::Result;
use crate::input::draft;
use crate::linalg::io::{self, Format};
use crate::parallel::Comm;
use crate::solver::{Context, SystemInfo};

pub(crate) fn run(
    settings: &Linsolve,
    overrides: &[String],
    comm: &Comm,
    observer: &dyn Observer,
) -> Result<()> {
    let start = Instant::now();
    let Linsolve { system, solution, specs, run } = settings;
    let context = observer.context(None);
    context.set_timeout(run.timeout);
    let (options, notes) = trial::options(system, specs, overrides, comm)?;
    observer.diagnose(&notes);
    if system.is_bare() {
        // A slip in the options should not have to wait for a large file.
        let silence = Arc::new(Context::new(|_| ()));
        trial::check(
            &options,
            SystemInfo::bare(1, comm.size()),
            (silence, specs.strictness),
            comm,
        )?;
    }
    let writes = [("--report", run.report.as_deref()), ("--solution", solution.as_deref())];
    for (_, path) in writes {
        on_first_rank(comm, path, output::check_writable)?;
    }

    let inputs = system.read(comm, observer)?;
    let trial = LinearTrial::with_options(&inputs, &options, specs.strictness, comm, &context)?;
    observer.diagnose(&trial.planned.diagnostics);
    comm.sync_error(clobber::check(&trial.planned, &system.paths(), &writes))?;
    let (rows, entries) = (inputs.problem.rows(), inputs.entries);
    observer.tell(&format!("{}: {rows} rows, {entries} entries", system.matrix.display()));

    let Solved { report, result, x, remarks, has_null_space } = trial.run(inputs, start)?;
    observer.diagnose(&remarks);
    for (index, Column { iterations, reason, true_residual }) in
        report.details.columns.iter().enumerate()
    {
        observer.tell(&format!(
            "column {index}: {reason} after {iterations} iterations: |b - Ax|/|b| = {true_residual:.3e}"
        ));
    }
    if let Details { reason: Some(reason), iterations, true_residual, error, .. } = report.details
        && x.len() == 1
    {
        let name = if has_null_space { "error" } else { "|x - 1|" };
        let error = error.map_or(String::new(), |error| format!(", {name} = {error:.3e}"));
        observer.tell(&format!(
            "{reason} after {iterations} iterations: |b - Ax|/|b| = {true_residual:.3e}{error}"
        ));
    }
    trial.view_log(observer);
    report.write(comm, run.report.as_deref())?;
    result?;
    solution.as_deref().map_or(Ok(()), |path| write_solution(comm, path, &x))
}

/// Each rank writes its own part of one vector in a PETSc binary file. Otherwise the first collects `x`.
/// Collective.
pub(super) fn write_solution(comm: &Comm, path: &Path, x: &[Vec<f64>]) -> Result<()> {
    let format = match path.extension().and_then(|ending| ending.to_str()) {
        Some("petsc" | "bin" | "dat") => Format::Petsc,
        Some("npy") => Format::NumPy,
        _ => Format::Market,
    };
    if let [x] = x
        && format == Format::Petsc
        && !comm.any(draft::is_stream(path))
    {
        return io::petsc_parts::write(comm, path, &[], Some(x));
    }
    let whole = Vec::from_iter(x.iter().map(|x| comm.gather(x)));
    on_first_rank(comm, Some(path), |path| {
        output::write(path, |mut file| io::write_columns(&mut file, format, &whole))
    })
}
