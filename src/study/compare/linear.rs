//! The tables and the chart of a comparison on a linear system.

use super::standings::{Comparison, Run, megabytes, star};
use crate::driver::document::chart::{Axis, Chart, Series};
use crate::driver::document::table::Table;
use crate::driver::document::text::count;
use crate::driver::report::Report;
use crate::study::linear::trial::Details;
use crate::study::trial::Results;

impl Comparison {
    fn linear_runs(&self) -> impl Iterator<Item = (&Run, &Details)> {
        self.runs.iter().filter_map(|run| match &run.report.details {
            Results::Matrix { details, .. } => Some((run, details)),
            _ => None,
        })
    }

    pub(super) fn linear_summary(&self) -> Table {
        let numbers = ["iterations", "set-up s", "solve s", "|b - Ax|/|b|", "peak MB"];
        let mut table = Table::default().words(["", "run"]).numbers(numbers).words(["result"]);
        for (Run { name, winner, report, .. }, details) in self.linear_runs() {
            let Details { iterations, true_residual, setup_seconds, solve_seconds, .. } = *details;
            let cells = vec![
                star(*winner),
                name.clone(),
                iterations.to_string(),
                format!("{setup_seconds:.3}"),
                format!("{solve_seconds:.3}"),
                format!("{true_residual:.1e}"),
                megabytes(report.peak_memory_bytes),
                report.ending_after(""),
            ];
            table.push(cells, *winner);
        }
        table
    }

    pub(super) fn linear_legend(&self) -> String {
        let Report { dofs, ranks, threads, .. } = self.runs[0].report;
        let (ranks, threads) = (count(ranks, "rank"), count(threads, "thread"));
        format!("* marks the winner: the fastest. {dofs} unknowns, {ranks}, {threads}.")
    }

    pub(super) fn linear_records(&self) -> Table {
        let mut table = Table::default()
            .words(["run", "spec"])
            .words(self.runs[0].vary.keys())
            .words(["dofs", "converged", "reason", "iterations", "true_residual"])
            .words(["setup_seconds", "solve_seconds", "peak_memory_bytes"]);
        for (Run { name, spec, vary, report, .. }, details) in self.linear_runs() {
            let mut cells: Vec<String> =
                [name, spec].into_iter().chain(vary.values()).cloned().collect();
            cells.extend([
                report.dofs.to_string(),
                report.converged.to_string(),
                details.reason.map_or_else(|| report.ending_after(""), |it| it.to_string()),
                details.iterations.to_string(),
                format!("{:e}", details.true_residual),
                format!("{:.6}", details.setup_seconds),
                format!("{:.6}", details.solve_seconds),
                report.peak_memory_bytes.map_or(String::new(), |bytes| bytes.to_string()),
            ]);
            table.push(cells, false);
        }
        table
    }

    pub(super) fn linear_charts(&self) -> Vec<Chart> {
        let history = |(run, details): (&Run, &Details)| {
            let norms = &details.residuals;
            let points =
                norms.iter().zip(0..).map(|(norm, step)| [f64::from(step), norm / norms[0]]);
            let points = points.filter(|point| point[1].is_normal()).collect();
            Series { name: run.name.clone(), points, reference: Vec::new() }
        };
        vec![Chart {
            title: "Residual history".into(),
            x: Axis::linear("Krylov iterations"),
            y: Axis::log("tested norm, over its first"),
            series: self.linear_runs().map(history).collect(),
            reference: "",
        }]
    }
}
