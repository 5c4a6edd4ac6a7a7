//! The table and the charts of a comparison on a flow in time.

use indexmap::{IndexMap, IndexSet};

use super::flow::{RESULTS, results};
use super::standings::{Comparison, Run, star};
use crate::driver::document::chart::{Axis, Chart, Series};
use crate::driver::document::table::Table;
use crate::flow::io::report::{StepReport, signal};
use crate::flow::io::signal::Signal;
use crate::options::parse::value;
use crate::run::time_page::{against_time, curve, step_sizes};

/// The runs that differ only in these options are joined by a line.
const EFFORT: [&str; 5] = ["ts_rtol", "ts_atol", "ts_time_step", "ts_dt", "mesh_refine"];

impl Comparison {
    pub(super) fn time_summary(&self) -> Table {
        let table = Table::default().words(["", "run"]).numbers(["unknowns", "to time", "steps"]);
        let mut table = table.numbers(RESULTS).numbers(["error"]).words(["result"]);
        for run @ Run { report, .. } in &self.runs {
            let steps = report.details.steps();
            let reached = report.details.time().map_or("-".into(), |it| value::rounded(it, 7));
            let mut cells = vec![star(run.winner), run.name.clone(), report.dofs.to_string()];
            cells.extend([reached, steps.len().to_string()]);
            cells.extend(results(steps, report.seconds, report.peak_memory_bytes));
            cells.extend([
                run.time_error.map_or("-".into(), |it| format!("{it:.2e}")),
                run.ending(),
            ]);
            table.push(cells, run.winner);
        }
        table
    }

    /// Says what the errors are measured against.
    pub(super) fn time_legend(&self) -> String {
        let mut legend = self.legend("* marks the runs that none beats in both seconds and error");
        for measured in &self.yardsticks {
            let whose = match self.yardsticks.len() {
                1 => String::new(),
                _ => format!(" of `{}`", measured.runs.join("`, `")),
            };
            legend += &format!("\nThe error{whose} is against {}.", measured.yardstick);
        }
        legend
    }

    /// A row for each run, with the quantities at its end.
    pub(super) fn time_records(&self) -> Table {
        let quantities = self.final_quantities();
        let mut table = Table::default()
            .words(["run", "spec"])
            .words(self.runs[0].vary.keys())
            .words(["dofs", "converged", "reason", "time", "steps", "rejections", "newton"])
            .words(["krylov", "seconds", "time_error", "peak_memory_bytes"])
            .words(quantities.iter().copied());
        let number = |it: Option<f64>| it.map_or(String::new(), |it| format!("{it:?}"));
        for run @ Run { name, spec, vary, report, .. } in &self.runs {
            let steps = report.details.steps();
            let sum =
                |of: fn(&StepReport) -> usize| steps.iter().map(of).sum::<usize>().to_string();
            let mut cells: Vec<_> =
                [name, spec].into_iter().chain(vary.values()).cloned().collect();
            cells.extend([
                report.dofs.to_string(),
                report.converged.to_string(),
                run.ending(),
                number(report.details.time()),
                steps.len().to_string(),
                sum(|step| step.rejections),
                sum(|step| step.krylov.len()),
                sum(StepReport::total_krylov),
                format!("{:.6}", report.seconds),
                number(run.time_error),
                report.peak_memory_bytes.map_or(String::new(), |bytes| bytes.to_string()),
            ]);
            let last = |name: &String| steps.last()?.quantities.get(name).copied();
            cells.extend(quantities.iter().map(|name| number(last(name))));
            table.push(cells, false);
        }
        table
    }

    pub(super) fn time_charts(&self) -> Vec<Chart> {
        let mut lines: IndexMap<String, Vec<[f64; 2]>> = IndexMap::new();
        for run in &self.runs {
            let kept = run.vary.iter().filter(|(name, _)| !EFFORT.contains(&name.as_str()));
            let values: String = kept.map(|(name, value)| format!(" {name}={value}")).collect();
            let point = run.time_error.map(|error| [run.report.seconds, error]);
            lines.entry(format!("{}{values}", run.spec)).or_default().extend(point);
        }
        let line = |(name, points)| Series { name, points, ..Series::default() };
        let work = Chart {
            title: "Error against seconds".into(),
            x: Axis::log("seconds"),
            y: Axis::log("error"),
            series: lines.into_iter().map(line).collect(),
            reference: "",
        };
        let chart = |title: &str, y, of: &dyn Fn(&[StepReport]) -> Signal| {
            let own = |run: &Run| curve(&run.name, &of(run.report.details.steps()));
            against_time(title, y, self.runs.iter().map(own).collect())
        };
        let of = |name: &String| chart(name, Axis::fitted(""), &|steps| signal(steps, name));
        let mut charts = vec![work, chart("Step size", Axis::log(""), &step_sizes)];
        charts.extend(self.final_quantities().into_iter().map(of));
        charts
    }

    fn final_quantities(&self) -> IndexSet<&String> {
        let ends = self.runs.iter().filter_map(|run| run.report.details.steps().last());
        ends.flat_map(|step| step.quantities.keys()).collect()
    }
}
