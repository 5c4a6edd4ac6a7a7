//! The tables of a comparison on an eigenvalue problem.

use super::standings::{Comparison, Run, megabytes, star};
use crate::driver::document::table::Table;
use crate::linalg::complex::Complex64;
use crate::options::parse::value;
use crate::study::eigen::trial::Details;
use crate::study::trial::Results;

impl Comparison {
    fn eigen_runs(&self) -> impl Iterator<Item = (&Run, &Details)> {
        self.runs.iter().filter_map(|run| match &run.report.details {
            Results::Pencil { details, .. } => Some((run, details)),
            _ => None,
        })
    }

    pub(super) fn eigen_summary(&self) -> Table {
        let work = ["cycles", "solves", "Krylov", "seconds"];
        let found = ["found", "first", "last", "residual", "peak MB"];
        let mut table =
            Table::default().words(["", "run"]).numbers(work).numbers(found).words(["result"]);
        for (Run { name, winner, report, .. }, details) in self.eigen_runs() {
            let spell = |parts: Option<&[f64; 2]>| {
                parts.map_or("-".into(), |it| value::spell_complex(Complex64::new(it[0], it[1]), 6))
            };
            let mut cells = vec![star(*winner), name.clone()];
            cells.extend(counts(details));
            cells.extend([
                format!("{:.3}", report.seconds),
                details.eigenvalues.len().to_string(),
                spell(details.eigenvalues.first()),
                spell(details.eigenvalues.last()),
                largest_error(details).map_or("-".into(), |error| format!("{error:.1e}")),
                megabytes(report.peak_memory_bytes),
                report.ending_after(""),
            ]);
            table.push(cells, *winner);
        }
        table
    }

    pub(super) fn eigen_records(&self) -> Table {
        let mut table = Table::default()
            .words(["run", "spec"])
            .words(self.runs[0].vary.keys())
            .words(["iterations", "linear_solves", "krylov_iterations", "dofs", "converged"])
            .words(["reason", "eigenvalues", "largest_error", "seconds", "peak_memory_bytes"]);
        for (Run { name, spec, vary, report, .. }, details) in self.eigen_runs() {
            let mut cells = Vec::from_iter([name, spec].into_iter().chain(vary.values()).cloned());
            cells.extend(counts(details));
            cells.extend([
                report.dofs.to_string(),
                report.converged.to_string(),
                details.reason.clone().unwrap_or_else(|| report.ending_after("")),
                details.eigenvalues.len().to_string(),
                largest_error(details).map_or(String::new(), |error| format!("{error:e}")),
                format!("{:.6}", report.seconds),
                report.peak_memory_bytes.map_or(String::new(), |bytes| bytes.to_string()),
            ]);
            table.push(cells, false);
        }
        table
    }
}

/// The cycles, the linear solves and their iterations.
fn counts(Details { iterations, krylov, .. }: &Details) -> [String; 3] {
    [*iterations, krylov.len(), krylov.iter().sum()].map(|count| count.to_string())
}

fn largest_error(details: &Details) -> Option<f64> {
    details.errors.iter().copied().reduce(f64::max)
}
