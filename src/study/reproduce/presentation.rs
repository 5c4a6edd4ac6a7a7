//! Experiments as tables and plots, with the paper's results beside ours.

use indexmap::IndexMap;

use super::cost::total;
use super::experiment::{Experiment, Measure, Row, View};
use super::run::Results;
use crate::driver::document::chart::{Axis, Chart, Series};
use crate::driver::document::page::Page;
use crate::driver::document::table::Table;
use crate::driver::document::text::one_line;
use crate::options::parse::value;

const TITLE: &str = "The experiments of Farrell, Mitchell and Wechsung";
const LEGEND: &str = "ours (the paper's)";

impl Measure {
    fn heading(self, at: f64) -> String {
        match self {
            Self::TotalSeconds => "all steps".into(),
            Self::LinearResidual => format!("iteration {at}"),
            _ => format!("Re {at}"),
        }
    }

    fn is_norm(self) -> bool {
        matches!(self, Self::ErrorU | Self::ErrorP | Self::LinearResidual)
    }
}

impl View {
    fn spell(&self, result: f64) -> String {
        match self.measure {
            _ if self.relative => format!("{result:.2}"),
            norm if norm.is_norm() => format!("{result:.2e}"),
            Measure::Krylov | Measure::TotalSeconds if result >= 100.0 => format!("{result:.0}"),
            Measure::Krylov => result.to_string(),
            _ if result >= 20.0 => format!("{result:.1}"),
            _ => format!("{result:.2}"),
        }
    }
}

impl Experiment {
    /// Our result and the paper's in one cell.
    fn results(&self, view: &View, row: &Row, column: usize) -> [Option<f64>; 2] {
        let at = self.columns(view.measure)[column];
        let of =
            |row: &Row| [row.ours(view.measure, at), row.theirs(view.measure, column).flatten()];
        let first = self.rows.iter().find(|first| view.relative && first.group == row.group);
        let results = of(row);
        let units = first.map_or([Some(1.0); 2], of);
        [0, 1].map(|k| Some(results[k]? / units[k]?))
    }

    fn table(&self, view: &View) -> Table {
        let columns = self.columns(view.measure);
        let headings = columns.iter().map(|&at| view.measure.heading(at));
        let mut table =
            Table::default().words([""]).numbers(["unknowns"]).numbers(headings).words([""]);
        for row in &self.rows {
            let report = row.outcome.as_ref().map(|outcome| &outcome.report);
            let failed = report.is_some_and(|it| it.failure.is_some() && !it.timed_out());
            let dofs = report.map_or("-".into(), |report| report.dofs.to_string());
            let mut cells = vec![row.label.clone(), beside(dofs, row.paper_dofs.map(size))];
            for column in 0..columns.len() {
                let [ours, theirs] =
                    self.results(view, row, column).map(|x| x.map(|x| view.spell(x)));
                let ours = ours.unwrap_or(if failed { "fails" } else { "-" }.into());
                let they_fail = row.theirs(view.measure, column) == Some(None);
                cells.push(beside(ours, if they_fail { Some("fails".into()) } else { theirs }));
            }
            cells.push(self.comment(row));
            table.push(cells, false);
        }
        table
    }

    fn comment(&self, row: &Row) -> String {
        let ending = row.outcome.as_ref().filter(|_| self.falls_short(row));
        let diagnostics = [
            row.differs_in_size().then(|| "size differs from the paper's".to_owned()),
            row.not_run.as_ref().map(|why| format!("not run: {why}")),
            ending.map(|outcome| outcome.report.ending()),
        ];
        diagnostics.into_iter().flatten().collect::<Vec<_>>().join("; ")
    }

    /// What a table shows, and how its cells were reached.
    fn caption(&self, view: &View) -> String {
        let outcomes = self.rows.iter().filter_map(|row| row.outcome.as_ref());
        let first = outcomes.flat_map(|it| it.approached.first().copied()).reduce(f64::min);
        let route = first.map_or(String::new(), |first| {
            format!(". From Re {first} on, `{}` goes to the Reynolds number before each column, and the row's solver takes the last step.", self.approach)
        });
        format!("{}: {LEGEND}{route}", view.caption)
    }

    pub(crate) fn text(&self) -> String {
        let mut text = one_line(&format!("== {}: {}", self.name, self.title)) + "\n";
        if !self.note.is_empty() {
            text += &(one_line(&self.note) + "\n");
        }
        for view in &self.tables {
            text += &format!("\n{}\n{}", one_line(&self.caption(view)), self.table(view).text());
        }
        text
    }

    /// The file of a table's plot. A saved name is not trusted to stay inside the folder.
    pub(crate) fn plot_name(&self, table: usize) -> String {
        let name = self.name.replace(|c: char| !c.is_alphanumeric(), "-");
        format!("reproduce-{name}-{}.svg", table + 1)
    }

    /// One for each table.
    pub(crate) fn charts(&self) -> Vec<Chart> {
        self.tables.iter().map(|view| self.chart(view)).collect()
    }

    fn chart(&self, view: &View) -> Chart {
        let columns = self.columns(view.measure);
        let mut lines = IndexMap::<String, Series>::new();
        // Where a row is a line, the paper's is drawn only if there is one of ours to go with it.
        for row in self.rows.iter().filter(|row| row.x.is_some() || row.outcome.is_some()) {
            for (column, &at) in columns.iter().enumerate() {
                let name = match row.x {
                    None if row.differs_in_size() => format!("{} (size differs)", row.label),
                    None => row.label.clone(),
                    Some(_) if columns.len() == 1 => row.group.clone(),
                    Some(_) => format!("{}, {}", row.group, view.measure.heading(at)),
                };
                let [ours, theirs] =
                    self.results(view, row, column).map(|y| Some([row.x.unwrap_or(at), y?]));
                let line =
                    lines.entry(name.clone()).or_insert(Series { name, ..Series::default() });
                line.points.extend(ours);
                line.reference.extend(theirs);
            }
        }
        let x = match &self.x_label {
            Some(label) => Axis::log(label),
            None if view.measure == Measure::LinearResidual => Axis::linear("iteration"),
            None => Axis::log("Reynolds number"),
        };
        let series: Vec<Series> = lines.into_values().collect();
        let heights =
            || series.iter().flat_map(|it| it.points.iter().chain(&it.reference)).map(|it| it[1]);
        let is_wide = heights().fold(0.0, f64::max) > 20.0 * heights().fold(f64::MAX, f64::min);
        let axis = if is_wide || view.measure.is_norm() { Axis::log } else { Axis::linear };
        let y = axis(&view.caption);
        Chart { title: self.title.clone(), x, y, series, reference: "the paper" }
    }
}

impl Results {
    /// A row for each cell of each table.
    pub(crate) fn csv(&self) -> Vec<u8> {
        let mut table = Table::default()
            .words(["experiment", "table", "row", "column", "ours", "paper"])
            .words(["dofs", "paper_dofs", "diagnostic"]);
        let spell = |result: Option<f64>| result.map(value::spell).unwrap_or_default();
        for experiment in &self.experiments {
            let views = experiment.tables.iter();
            for (view, row) in
                views.flat_map(|view| experiment.rows.iter().map(move |row| (view, row)))
            {
                let dofs = row.outcome.as_ref().map(|outcome| outcome.report.dofs as f64);
                for (column, &at) in experiment.columns(view.measure).iter().enumerate() {
                    let [ours, theirs] = experiment.results(view, row, column);
                    let mut cells =
                        [&experiment.name, &view.caption, &row.label].map(String::clone).to_vec();
                    cells.push(view.measure.heading(at));
                    cells.extend([ours, theirs, dofs, row.paper_dofs].map(spell));
                    cells.push(experiment.comment(row));
                    table.push(cells, false);
                }
            }
        }
        table.csv()
    }

    pub(crate) fn markdown(&self) -> String {
        let plain = |text: &str| one_line(text).replace('<', "&lt;");
        let mut text = format!("# {TITLE}\n\n{}\n", total(&self.experiments));
        for experiment in &self.experiments {
            text += &format!("\n## {}\n\n{}\n", plain(&experiment.title), plain(&experiment.note));
            for (k, view) in experiment.tables.iter().enumerate() {
                let (caption, title) = (plain(&experiment.caption(view)), plain(&view.caption));
                let table = experiment.table(view).markdown();
                let plot = experiment.plot_name(k);
                text += &format!("\n{caption}\n\n{table}\n![{title}]({plot})\n");
            }
        }
        text
    }

    pub(crate) fn page(&self) -> String {
        let mut page = Page::new(TITLE);
        page.paragraph(&total(&self.experiments));
        for experiment in &self.experiments {
            page.heading(&experiment.title);
            page.paragraph(&experiment.note);
            for view in &experiment.tables {
                page.paragraph(&experiment.caption(view));
                page.table(&experiment.table(view));
            }
            page.charts(&experiment.charts());
        }
        page.finish()
    }
}

fn beside(ours: String, theirs: Option<String>) -> String {
    theirs.map_or(ours.clone(), |theirs| format!("{ours} ({theirs})"))
}

/// A count of unknowns, to three digits at most.
fn size(dofs: f64) -> String {
    let rounded = format!("{dofs:.2e}").parse().unwrap_or(dofs);
    if dofs < 1e3 { rounded.to_string() } else { format!("{rounded:e}") }
}
