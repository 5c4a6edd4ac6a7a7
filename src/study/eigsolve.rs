//! `saddlery eigsolve`: some eigenvalues of a user's own matrices.

use std::sync::Arc;
use std::time::Instant;

use super::eigen::inputs::PencilInputs;
use super::eigen::trial::{self, Details, EigenTrial, Solved};
use super::linear;
use super::linsolve::write_solution;
use super::settings::Eigsolve;
use crate::api::Spectrum;
use crate::driver::document::table::Table;
use crate::driver::document::text::count;
use crate::driver::observer::Observer;
use crate::driver::report::on_first_rank;
use crate::driver::{clobber, output};
use crate::error::{Error, Result};
use crate::parallel::Comm;
use crate::solver::{Context, SystemInfo};

pub(crate) fn run(
    settings: &Eigsolve,
    overrides: &[String],
    comm: &Comm,
    observer: &dyn Observer,
) -> Result<()> {
    let start = Instant::now();
    let Eigsolve { system, vectors, left_vectors, specs, run } = settings;
    let context = observer.context(None);
    context.set_timeout(run.timeout);
    let (options, notes) = linear::trial::options(system, specs, overrides, comm)?;
    observer.diagnose(&notes);
    if system.is_bare() {
        // A slip in the options should not have to wait for a large file.
        let silence = (Arc::new(Context::new(|_| ())), specs.strictness);
        let info = SystemInfo::bare(1, comm.size());
        trial::check(&options, (info, system.rhs.is_some()), silence, comm)?;
    }
    let writes = [
        ("--report", run.report.as_deref()),
        ("--vectors", vectors.as_deref()),
        ("--left-vectors", left_vectors.as_deref()),
    ];
    for (_, path) in writes {
        on_first_rank(comm, path, output::check_writable)?;
    }

    let inputs = PencilInputs::read(system, comm, observer)?;
    let trial = EigenTrial::new(&inputs, &options, specs.strictness, comm, &context)?;
    observer.diagnose(&trial.planned.diagnostics);
    comm.sync_error(clobber::check(&trial.planned, &system.paths(), &writes))?;
    if left_vectors.is_some() && !trial.planned.plan.is_two_sided() {
        return Err(Error::input("`--left-vectors` needs `-eps_two_sided`"));
    }
    let (rows, entries) = (inputs.problem.rows(), inputs.entries);
    observer.tell(&format!("{}: {rows} rows, {entries} entries", system.matrix.display()));

    let Solved { report, result, spectrum, remarks } = trial.run(inputs, start)?;
    observer.diagnose(&remarks);
    observer.tell(&summary(&report.details));
    trial.view_log(observer);
    report.write(comm, run.report.as_deref())?;
    result?;
    [(vectors, false), (left_vectors, true)].into_iter().try_for_each(|(path, is_left)| {
        path.iter().try_for_each(|path| write_solution(comm, path, &columns(&spectrum, is_left)))
    })
}

fn summary(details: &Details) -> String {
    let Details { eigenvalues, errors, reason, iterations, krylov, .. } = details;
    let mut table = Table::default().numbers(["", "real part", "imaginary part", "true residual"]);
    for (index, ([re, im], error)) in eigenvalues.iter().zip(errors).enumerate() {
        let im = if *im == 0.0 { "0".to_owned() } else { format!("{im:.10e}") };
        table
            .push(vec![index.to_string(), format!("{re:.10e}"), im, format!("{error:.1e}")], false);
    }
    let mut text = if eigenvalues.is_empty() { String::new() } else { table.text() };
    text += &format!(
        "{} after {}",
        reason.as_deref().unwrap_or("stopped"),
        count(*iterations, "cycle")
    );
    if !krylov.is_empty() {
        let iterations = count(krylov.iter().sum(), "Krylov iteration");
        text += &format!(", {} and {iterations}", count(krylov.len(), "linear solve"));
    }
    text
}

/// The real part of each vector, and unless the problem is Hermitian its imaginary part after it.
fn columns(spectrum: &Spectrum, is_left: bool) -> Vec<Vec<f64>> {
    let pairs = spectrum.pairs.iter();
    let vectors = pairs.filter_map(|it| if is_left { it.left.as_ref() } else { Some(&it.vector) });
    let parts = vectors.flat_map(|vector| {
        let im = (!spectrum.is_hermitian).then(|| vector.iter().map(|z| z.im).collect());
        [vector.iter().map(|z| z.re).collect()].into_iter().chain(im)
    });
    parts.collect()
}
