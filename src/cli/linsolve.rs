//! `saddlery linsolve`: a user's own linear system.

use std::time::Instant;

use serde::Serialize;

use super::arguments::Linsolve;
use super::console::Console;
use super::report::{Report, on_first_rank};
use super::{job, log_view, output};
use crate::error::{Error, Reason, Result};
use crate::linalg::{Jagged, Matrix, Operator, io, vector};
use crate::options::Prefix;
use crate::parallel::{Comm, Layout};
use crate::solver::ksp::Ksp;
use crate::solver::{Builder, Inverse, NodeType, Outline, Planner, Registry, System};

#[derive(Serialize)]
struct Details {
    iterations: usize,
    reason: Reason,
    residuals: Vec<f64>,
    solution_norm: f64,
}

const ROOT: NodeType<Option<(Builder<Ksp>, bool)>> =
    NodeType::new("matrix", "A system read from a file", plan);

fn plan(options: &mut Planner) -> Option<(Builder<Ksp>, bool)> {
    let log_view =
        options.flag("log_view", "After the solve, print the tree with each node's work");
    Some((options.ksp(Prefix::new(""), options.outline().clone(), "The solver"), log_view))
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
    let (registry, outline) =
        (std::sync::Arc::new(Registry::default()), Outline::bare(1, comm.size()));
    let planned = comm.agree(registry.plan(
        &options,
        (&ROOT, Vec::new()),
        outline,
        (context, arguments.specs.strict),
        plan,
    ))?;
    console.remark(&planned.remarks);
    on_first_rank(comm, arguments.run.report.as_deref(), output::check_writable)?;

    let (csr, _) = comm.agree(io::read_system(&arguments.matrix).map_err(Error::from))?;
    let layout = Layout::even(comm, csr.rows as u64);
    let row = |i: u64| {
        (csr.starts[i as usize]..csr.starts[i as usize + 1])
            .map(|k| (u64::from(csr.indices[k]), csr.values[k]))
    };
    let matrix =
        Matrix::from_rows(&layout, &layout, &layout.range().map(row).collect::<Jagged<_>>());
    let (mut b, mut x) = (layout.zeros(), layout.zeros());
    matrix.apply(&vec![1.0; layout.owned()], &mut b)?;

    let mut ksp = planned.plan.0.bind(&System::new(matrix))?;
    ksp.update()?;
    let outcome = ksp.solve(&b, &mut x, false)?.clone();
    let result = if outcome.reason.converged() { Ok(()) } else { Err(ksp.failure()) };
    let details = Details {
        iterations: outcome.iterations,
        reason: outcome.reason,
        residuals: outcome.residuals,
        solution_norm: vector::norm(comm, &x),
    };
    console.tell(&format!("{} after {} iterations", details.reason, details.iterations));
    if planned.plan.1 {
        console.print(&log_view::table(&planned.tree, &planned.sites, comm));
    }
    Report::new(comm, &planned.tree, (start, layout.total()), &result, details)
        .write(comm, arguments.run.report.as_deref())
        .and(result)
}
