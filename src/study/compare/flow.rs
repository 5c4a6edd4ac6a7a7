//! The tables and charts of a comparison on a flow.

use super::standings::{Comparison, Run, fastest, megabytes, star};
use crate::driver::document::chart::{Axis, Chart, Series};
use crate::driver::document::table::Table;
use crate::driver::document::text::count;
use crate::flow::case::parameters::{RE, label};
use crate::flow::io::report::StepReport;
use crate::options::parse::value::rounded;

pub(super) const RESULTS: [&str; 5] = ["Newton", "Krylov", "Krylov/Newton", "seconds", "peak MB"];

impl Comparison {
    fn steps(&self) -> impl Iterator<Item = &StepReport> {
        self.runs.iter().flat_map(|run| run.report.details.steps())
    }

    /// The name of the parameter that is continued.
    fn parameter(&self) -> &str {
        self.steps().next().map_or(RE, StepReport::parameter)
    }

    fn label(&self) -> &str {
        label(self.parameter())
    }

    pub(super) fn long_label(&self) -> &str {
        if self.parameter() == RE { "Reynolds number" } else { self.parameter() }
    }

    /// A row for each step of each run, and one more for a run that did not arrive.
    pub(super) fn flow_records(&self) -> Table {
        let quantities: indexmap::IndexSet<&String> =
            self.steps().flat_map(|step| step.quantities.keys()).collect();
        let mut table = Table::default()
            .words(["run", "spec"])
            .words(self.runs[0].vary.keys())
            .words(["dofs", "converged", "reason", self.parameter(), "newton", "krylov", "seconds"])
            .words(["peak_memory_bytes"])
            .words(quantities.iter().copied());
        for run in &self.runs {
            let lead = |converged: bool, reason: String| -> Vec<String> {
                let names = [&run.name, &run.spec].into_iter().chain(run.vary.values()).cloned();
                names.chain([run.report.dofs.to_string(), converged.to_string(), reason]).collect()
            };
            for step in run.report.details.steps() {
                let mut cells = lead(true, step.reason.to_string());
                cells.extend([
                    step.value().to_string(),
                    step.krylov.len().to_string(),
                    step.total_krylov().to_string(),
                    format!("{:.6}", step.seconds),
                    step.peak_memory_bytes.map_or(String::new(), |bytes| bytes.to_string()),
                ]);
                let values = quantities.iter().map(|&name| step.quantities.get(name));
                cells.extend(values.map(|value| value.map_or(String::new(), |x| format!("{x:?}"))));
                table.push(cells, false);
            }
            if !run.report.converged {
                table.push(lead(false, run.ending()), false);
            }
        }
        table
    }

    pub(super) fn flow_legend(&self) -> String {
        self.legend("* marks the winner: the fastest")
    }

    /// What the `mark` means, and what the runs have had.
    pub(super) fn legend(&self, mark: &str) -> String {
        let report = &self.runs[0].report;
        let several = self.contests().iter().any(|&contest| contest > 0);
        format!(
            "{mark}{}. {}, {}{}.",
            if several { " on each discretisation" } else { "" },
            count(report.ranks, "rank"),
            count(report.threads, "thread"),
            if report.ranks > 1 { " each; memory is the largest of any rank" } else { "" }
        )
    }

    /// A row for each run.
    pub(super) fn flow_summary(&self) -> Table {
        let table = Table::default()
            .words(["", "run"])
            .numbers(["unknowns", &format!("to {}", self.label())]);
        let mut table = table.numbers(RESULTS).words(["result"]);
        for run in &self.runs {
            let report = &run.report;
            let steps = run.report.details.steps();
            let reached = report.details.reached().unwrap_or("-".into());
            let mut cells =
                vec![star(run.winner), run.name.clone(), report.dofs.to_string(), reached];
            cells.extend(results(steps, report.seconds, report.peak_memory_bytes));
            cells.push(run.ending());
            table.push(cells, run.winner);
        }
        table
    }

    /// A row for each run at each value that it reached.
    pub(super) fn by_value(&self) -> Table {
        let mut table =
            Table::default().numbers([self.label()]).words(["", "run"]).numbers(RESULTS);
        let contests = self.contests();
        for stage in self.stages() {
            let winners =
                fastest(stage.iter().map(|&(run, step)| (run, contests[run], step.seconds)));
            for (position, &(run, step)) in stage.iter().enumerate() {
                let wins = self.runs.len() > 1 && winners.contains(&run);
                let at = if position == 0 { rounded(step.value(), 7) } else { String::new() };
                let mut cells = vec![at, star(wins), self.runs[run].name.clone()];
                cells.extend(results(
                    std::slice::from_ref(step),
                    step.seconds,
                    step.peak_memory_bytes,
                ));
                table.push(cells, wins);
            }
        }
        table
    }

    pub(super) fn flow_charts(&self) -> Vec<Chart> {
        let chart = |title: &str, x, y, points: &dyn Fn(usize, &Run) -> Vec<[f64; 2]>| {
            let series = self.runs.iter().enumerate().map(|(index, run)| Series {
                name: run.name.clone(),
                points: points(index, run),
                reference: Vec::new(),
            });
            Chart { title: title.into(), x, y, series: series.collect(), reference: "" }
        };
        let is_positive = self.steps().all(|step| step.value() > 0.0);
        let axis = if is_positive { Axis::log } else { Axis::fitted };
        let against_value = |title, label, measure: fn(&StepReport) -> f64| {
            chart(title, axis(self.long_label()), Axis::log(label), &|_, run| {
                run.report
                    .details
                    .steps()
                    .iter()
                    .map(|step| [step.value(), measure(step)])
                    .collect()
            })
        };
        let mut charts = vec![
            against_value(
                "Iterations",
                "Krylov iterations per Newton step",
                StepReport::average_krylov,
            ),
            against_value("Time", "seconds for the step", |step| step.seconds),
        ];

        // The highest of the values that the most runs have reached.
        if let Some(stage) = self.stages().into_iter().max_by_key(Vec::len) {
            let title = format!("Residual history at {}", stage[0].1.setting());
            let history = |label, work: fn(&[usize]) -> usize| {
                chart(&title, Axis::linear(label), Axis::log("nonlinear residual"), &|index, _| {
                    let own = stage.iter().filter(|(run, _)| *run == index);
                    let points = own.flat_map(|(_, step)| {
                        let norms = step.residuals.iter().zip(0..=step.krylov.len());
                        norms.map(move |(&norm, done)| [work(&step.krylov[..done]) as f64, norm])
                    });
                    points.collect()
                })
            };
            charts.push(history("Newton steps", <[usize]>::len));
            charts.push(history("Krylov iterations", |counts| counts.iter().sum()));
        }
        charts
    }
}

/// The cells under [`RESULTS`].
pub(super) fn results(steps: &[StepReport], seconds: f64, bytes: Option<u64>) -> [String; 5] {
    let newton: usize = steps.iter().map(|step| step.krylov.len()).sum();
    let krylov: usize = steps.iter().map(StepReport::total_krylov).sum();
    [
        newton.to_string(),
        krylov.to_string(),
        format!("{:.2}", krylov as f64 / newton.max(1) as f64),
        format!("{seconds:.3}"),
        megabytes(bytes),
    ]
}
