//! `saddlery compare` on a linear system.

use serde::Serialize;

use super::entries;
use super::files::{Files, Findings, star};
use crate::driver::clobber;
use crate::driver::document::chart::{Axis, Chart, Series};
use crate::driver::document::page::Page;
use crate::driver::document::table::Table;
use crate::driver::document::text::{count, one_line};
use crate::driver::observer::Observer;
use crate::driver::report::Report;
use crate::error::Result;
use crate::input::Diagnostic;
use crate::parallel::Comm;
use crate::study::linear::trial::{Details, LinearTrial, Solved};
use crate::study::preflight::Preflight;
use crate::study::settings::{Compare, SystemFiles};
use crate::study::vary::Values;

#[derive(Serialize)]
struct LinearComparison {
    matrix: String,
    runs: Vec<LinearRun>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct LinearRun {
    name: String,
    spec: String,
    vary: Values,
    /// Whether it is the fastest of those that have converged with no warning.
    winner: bool,
    #[serde(flatten)]
    report: Report<Details>,
    #[serde(skip)]
    is_doubtful: bool,
    #[serde(skip)]
    tree: String,
}

pub(super) fn run(
    settings: &Compare,
    system: &SystemFiles,
    overrides: &[String],
    comm: &Comm,
    observer: &dyn Observer,
) -> Result<()> {
    const DEFAULT: &str = "default";
    let context = observer.context(None);
    let entries = comm.sync_error(entries::list(settings, overrides))?;
    let inputs = system.read(comm, observer)?;
    let mut diagnostics = Preflight::default();
    let mut trials = Vec::new();
    for entry in entries {
        let trial = LinearTrial::new(
            system,
            &inputs,
            &entry.problem.specs,
            &entry.overrides,
            comm,
            &context,
        );
        if let Ok(trial) = &trial {
            let writes = [("--report", settings.run.report.as_deref())];
            comm.sync_error(clobber::check(&trial.planned, &system.paths(), &writes))?;
        }
        let trial = diagnostics.pass(&entry.name(DEFAULT), trial, |it| &it.planned.diagnostics);
        trials.extend(trial.map(|trial| (entry, trial)));
    }
    diagnostics.finish(observer)?;

    let files = Files::claim(settings, comm)?;
    let matrix = settings.problem.case.clone();
    let mut comparison = LinearComparison { matrix, runs: Vec::new(), warnings: Vec::new() };
    let total = trials.len();
    let mut results = Vec::new();
    let mut stop = Ok(());
    for (index, (entry, trial)) in trials.into_iter().enumerate() {
        let (name, tree) = (entry.name(DEFAULT), trial.planned.tree.to_text(0, false));
        observer.progress(index, total, one_line(&name));
        let Solved { report, result, remarks, .. } =
            match trial.time(&inputs, settings.run.timeout, observer) {
                Ok(solved) => solved,
                Err(error) => {
                    stop = Err(error);
                    break;
                }
            };
        let (seconds, ending) = (report.seconds, report.ending_after(""));
        let note = format!("run {} of {total}, {name}, {seconds:.2} s: {ending}", index + 1);
        observer.diagnose(&[Diagnostic::note(one_line(&note))]);

        let warnings = remarks.iter().filter(|remark| remark.is_warning());
        comparison
            .warnings
            .extend(warnings.map(|it| format!("in the run `{name}`, {}", it.message())));
        let is_doubtful = remarks.iter().any(Diagnostic::is_warning);
        let (spec, vary) = (entry.spec.unwrap_or(DEFAULT.into()), entry.vary);
        comparison.runs.push(LinearRun {
            name,
            spec,
            vary,
            winner: false,
            report,
            is_doubtful,
            tree,
        });
        comparison.judge();
        results.push(result);
        stop = files.save(&comparison).and_then(|()| context.check(comm));
        if stop.is_err() {
            break;
        }
    }
    if comparison.runs.is_empty() {
        stop
    } else {
        files.finish(&comparison, stop, results, observer)
    }
}

impl LinearComparison {
    fn judge(&mut self) {
        let finishers =
            self.runs.iter().enumerate().filter(|(_, it)| it.report.converged && !it.is_doubtful);
        let fastest = finishers.min_by(|a, b| a.1.report.seconds.total_cmp(&b.1.report.seconds));
        let winner = fastest.map(|(index, _)| index).filter(|_| self.runs.len() > 1);
        for (index, run) in self.runs.iter_mut().enumerate() {
            run.winner = winner == Some(index);
        }
    }

    fn summary(&self) -> Table {
        let numbers = ["iterations", "set-up s", "solve s", "|b - Ax|/|b|", "peak MB"];
        let mut table = Table::default().words(["", "run"]).numbers(numbers).words(["result"]);
        for LinearRun { name, winner, report, .. } in &self.runs {
            let Details { iterations, true_residual, setup_seconds, solve_seconds, .. } =
                report.details;
            let cells = vec![
                star(*winner),
                name.clone(),
                iterations.to_string(),
                format!("{setup_seconds:.3}"),
                format!("{solve_seconds:.3}"),
                format!("{true_residual:.1e}"),
                report.peak_memory_bytes.map_or("-".into(), |it| format!("{:.0}", it as f64 / 1e6)),
                report.ending_after(""),
            ];
            table.push(cells, *winner);
        }
        table
    }

    fn legend(&self) -> String {
        let Report { dofs, ranks, threads, .. } = self.runs[0].report;
        let (ranks, threads) = (count(ranks, "rank"), count(threads, "thread"));
        format!("* marks the winner: the fastest. {dofs} unknowns, {ranks}, {threads}.")
    }
}

impl Findings for LinearComparison {
    fn text(&self) -> String {
        format!("{}\n{}", self.summary().text(), self.legend())
    }

    fn csv(&self) -> String {
        let mut table = Table::default()
            .words(["run", "spec"])
            .words(self.runs[0].vary.keys())
            .words(["dofs", "converged", "reason", "iterations", "true_residual"])
            .words(["setup_seconds", "solve_seconds", "peak_memory_bytes"]);
        for LinearRun { name, spec, vary, report, .. } in &self.runs {
            let details = &report.details;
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
        table.csv()
    }

    fn page(&self) -> String {
        let mut page = Page::new(&format!("Solvers compared on {}", self.matrix));
        for warning in &self.warnings {
            page.warning(warning);
        }
        page.table(&self.summary());
        page.paragraph(&self.legend());
        let history = |run: &LinearRun| {
            let norms = &run.report.details.residuals;
            let points =
                norms.iter().zip(0..).map(|(norm, step)| [f64::from(step), norm / norms[0]]);
            let points = points.filter(|point| point[1].is_normal()).collect();
            Series { name: run.name.clone(), points, reference: Vec::new() }
        };
        page.charts(&[Chart {
            title: "Residual history".into(),
            x: Axis::linear("Krylov iterations"),
            y: Axis::log("tested norm, over its first"),
            series: self.runs.iter().map(history).collect(),
            reference: "",
        }]);
        page.heading("Solver trees");
        for run in &self.runs {
            let failure = run.report.failure.as_ref().map(|failure| format!("\n{failure}"));
            page.listing(&run.name, &(run.tree.clone() + &failure.unwrap_or_default()));
        }
        page.finish()
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
