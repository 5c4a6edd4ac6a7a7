//! The time and memory that the rows will take, and the time that they took.

use super::experiment::Experiment;
use crate::driver::document::text::one_line;
use crate::run::memory_check::bytes;

/// A row that is to be run.
pub(super) struct Turn {
    /// The positions of its experiment and of itself.
    pub place: (usize, usize),
    pub name: String,
    pub bytes: f64,
}

/// What the rows of the `queue` will take, and why the others that have no outcome are left out.
pub(super) fn forecast(experiments: &[Experiment], queue: &[Turn], literal: bool) -> String {
    let mut text = format!("Rows to run: {}.", queue.len());
    if let Some(largest) = queue.iter().map(|it| it.bytes).reduce(f64::max) {
        text += &format!(" The largest needs about {} of memory.", bytes(largest));
    }
    let minutes = |&Turn { place: (e, r), .. }: &Turn| experiments[e].rows[r].minutes;
    let known = Vec::from_iter(queue.iter().filter_map(minutes));
    if !known.is_empty() {
        let time = span(60.0 * known.iter().sum::<f64>());
        text += &format!(" They take about {time} on two cores");
        if known.len() < queue.len() {
            text += &format!(", without the {} whose time is not known", queue.len() - known.len());
        }
        text += if literal { ", and many times as long with `--literal`." } else { "." };
    }
    let mut left_out = Vec::new();
    for (e, experiment) in experiments.iter().enumerate() {
        for (r, row) in experiment.rows.iter().enumerate() {
            let why = row.not_run.as_ref().filter(|_| queue.iter().all(|it| it.place != (e, r)));
            left_out.extend(
                why.map(|why| one_line(&format!("{}, {}: {why}", experiment.name, row.label))),
            );
        }
    }
    if !left_out.is_empty() {
        text += &format!("\nRows that are left out:\n  {}", left_out.join("\n  "));
    }
    text + "\n"
}

/// The time of all rows that have been run, in this process or before it resumed.
pub(super) fn total(experiments: &[Experiment]) -> String {
    let rows = experiments.iter().flat_map(|it| &it.rows);
    let seconds = Vec::from_iter(rows.filter_map(|row| Some(row.outcome.as_ref()?.report.seconds)));
    format!("Rows run: {}, in {}.", seconds.len(), span(seconds.iter().sum()))
}

fn span(seconds: f64) -> String {
    match (seconds / 60.0).round() as u64 {
        ..2 => format!("{:.0} s", seconds.abs()),
        minutes @ ..60 => format!("{minutes} min"),
        minutes => format!("{} h {} min", minutes / 60, minutes % 60),
    }
}
