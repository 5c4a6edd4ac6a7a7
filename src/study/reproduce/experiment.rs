//! An experiment: solves to make, what to measure in them, and the results that were published.

use std::path::Path;

use indexmap::IndexMap;
use serde::de::IntoDeserializer;
use serde::{Deserialize, Deserializer, Serialize};

use crate::driver::report::Report;
use crate::error::{Error, Result};
use crate::flow::io::report::Steps;
use crate::input::{self, Kind, Location};
use crate::options::parse::{json, syntax};
use crate::run::job::Problem;
use crate::sort;
use crate::study::settings::RowParser;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Experiment {
    /// Its file's, without folder or extension.
    #[serde(default)]
    pub name: String,
    pub title: String,
    /// Its place among the others.
    #[serde(default)]
    pub(crate) order: usize,
    #[serde(default)]
    pub(crate) note: String,
    /// The words after `saddlery solve` that all rows share.
    pub(crate) solve: String,
    /// The words of a fast solver, in place of any `--spec`, that goes to the value before each column.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(crate) approach: String,
    /// The Reynolds numbers of the columns, or for `linear_residual` their iterations.
    #[serde(default)]
    pub(crate) at: Vec<f64>,
    /// What the rows' `x` is. With it, plots run along the rows instead of the columns.
    pub(crate) x_label: Option<String>,
    pub(crate) tables: Vec<View>,
    pub(crate) rows: Vec<Row>,
}

/// A table and its plot.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct View {
    pub caption: String,
    #[serde(deserialize_with = "in_any_case")]
    pub measure: Measure,
    /// Whether a row's results are divided by those of the first row of its group.
    #[serde(default)]
    pub relative: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Measure {
    KrylovPerNewton,
    Krylov,
    Seconds,
    /// Of the whole solve.
    TotalSeconds,
    ErrorU,
    ErrorP,
    /// In the last linear solve that `-ksp_monitor` shows.
    LinearResidual,
}

fn in_any_case<'de, D: Deserializer<'de>>(from: D) -> Result<Measure, D::Error> {
    Measure::deserialize(String::deserialize(from)?.to_lowercase().into_deserializer())
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Row {
    pub label: String,
    /// Its own words, after those of the experiment.
    pub options: String,
    #[serde(default)]
    pub group: String,
    pub x: Option<f64>,
    /// Whether only `--full` runs it.
    #[serde(default)]
    pub full: bool,
    /// The memory that it needs on all ranks together, if that is known better than estimated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gigabytes: Option<f64>,
    /// About how long it takes on two cores, without `--literal`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub minutes: Option<f64>,
    /// Runs it on just so many ranks.
    pub ranks: Option<std::num::NonZeroUsize>,
    pub paper_dofs: Option<f64>,
    /// A result for each column; `null` where the paper's solver failed.
    #[serde(default)]
    pub paper: IndexMap<Measure, Vec<Option<f64>>>,
    /// Why there is no outcome.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub not_run: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outcome: Option<RowOutcome>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RowOutcome {
    pub report: Report<Steps>,
    pub linear_residuals: Vec<f64>,
    /// The columns to which the experiment's `approach` has led.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub approached: Vec<f64>,
}

/// In their order.
pub(crate) fn shipped() -> Result<Vec<Experiment>> {
    let names = input::shipped(Kind::Experiment).into_iter().map(|(name, _)| name);
    let files = names.filter_map(|name| Location::find_shipped(name, Kind::Experiment));
    let mut all = files.map(|file| Experiment::read(&file)).collect::<Result<Vec<_>>>()?;
    sort::by_key(&mut all, |experiment| experiment.order);
    Ok(all)
}

impl Experiment {
    pub(crate) fn read(file: &Location) -> Result<Self> {
        let error = |what: String| Error::input(format!("{file} is not an experiment: {what}"));
        let mut experiment: Self = json::read(file, "an experiment")?;
        let path = file.to_string();
        let stem = Path::new(&path).file_stem().unwrap_or_default().to_string_lossy();
        experiment.name = stem.replace(|c: char| !c.is_alphanumeric(), "-");
        experiment.check().map_err(error)?;
        Ok(experiment)
    }

    fn check(&self) -> Result<(), String> {
        if self.tables.is_empty() || self.rows.is_empty() {
            return Err("it needs a table and a row".into());
        } else if self.tables.iter().any(|view| self.columns(view.measure).is_empty()) {
            return Err("`at` is empty, so a table has no columns".into());
        }
        let is_of_whole =
            |it: &View| matches!(it.measure, Measure::TotalSeconds | Measure::LinearResidual);
        if !self.approach.is_empty()
            && (self.tables.iter().any(is_of_whole)
                || self.rows.iter().any(|it| it.ranks.is_some()))
        {
            return Err(
                "an `approach` cannot serve a measure of the whole run, or a row with `ranks`"
                    .into(),
            );
        }
        for row in &self.rows {
            let error = |what: &str| Err(format!("the row `{}` {what}", row.label));
            if row.outcome.is_some() || row.not_run.is_some() {
                return error("holds a result");
            } else if [row.minutes, row.gigabytes].iter().flatten().any(|&it| it < 0.0) {
                return error("has negative `minutes` or `gigabytes`");
            } else if row.x.is_some() != self.x_label.is_some() {
                return error("has to have an `x` if, and only if, there is an `x_label`");
            } else if row.paper.iter().any(|(&of, paper)| paper.len() != self.columns(of).len()) {
                return error("does not have one result of the paper for each column");
            }
        }
        Ok(())
    }

    pub(crate) fn columns(&self, measure: Measure) -> &[f64] {
        if measure == Measure::TotalSeconds { &[0.0] } else { &self.at }
    }

    /// The words after `saddlery solve` that make a row.
    pub(crate) fn words(&self, row: &Row) -> Vec<String> {
        let is_flag = |word: &str| word.starts_with("--") && !word.contains('=');
        let words = [&self.solve, &row.options].map(|line| syntax::split_words(line)).concat();
        words
            .into_iter()
            .map(|word| if is_flag(&word) { word.to_lowercase() } else { word })
            .collect()
    }

    /// The same with the words of the approach in place of the specs.
    pub(crate) fn fast_words(&self, row: &Row) -> Vec<String> {
        let mut is_value = false;
        let mut words = self.words(row);
        words.retain(|word| {
            !(std::mem::replace(&mut is_value, word == "--spec") || word.starts_with("--spec"))
        });
        [words, syntax::split_words(&self.approach)].concat()
    }

    /// The problem that some `words` stand for, and its solver options.
    pub(crate) fn problem(words: Vec<String>, parse: RowParser) -> Result<(Problem, Vec<String>)> {
        parse(&words).map_err(|what| Error::input(format!("`{}`: {what}", words.join(" "))))
    }

    /// Whether a solve that failed has left a result missing. Some are meant to fail: those that
    /// do so in the paper, and those that are stopped once they have shown their residuals.
    pub(crate) fn falls_short(&self, row: &Row) -> bool {
        let wanting = |view: &View| {
            let mut columns = self.columns(view.measure).iter().enumerate();
            columns.any(|(k, &at)| {
                row.ours(view.measure, at).is_none() && row.theirs(view.measure, k) != Some(None)
            })
        };
        row.outcome.as_ref().is_some_and(|outcome| !outcome.report.converged)
            && self.tables.iter().any(wanting)
    }
}

impl Row {
    pub fn ours(&self, measure: Measure, at: f64) -> Option<f64> {
        let RowOutcome { report, linear_residuals, .. } = self.outcome.as_ref()?;
        let step = report.details.steps.iter().find(|step| step.re == at);
        match measure {
            Measure::KrylovPerNewton => Some(step?.average_krylov()),
            Measure::Krylov => Some(step?.total_krylov() as f64),
            Measure::Seconds => Some(step?.seconds),
            Measure::TotalSeconds => report.converged.then_some(report.seconds),
            Measure::ErrorU => step?.quantities.get("error_u").copied(),
            Measure::ErrorP => step?.quantities.get("error_p").copied(),
            Measure::LinearResidual => linear_residuals.get(at as usize).copied(),
        }
    }

    /// The paper's entry in a column, if it has this row.
    pub fn theirs(&self, measure: Measure, column: usize) -> Option<Option<f64>> {
        self.paper.get(&measure)?.get(column).copied()
    }

    /// Whether our problem is of another size than the paper's, which it gives to two digits.
    pub fn differs_in_size(&self) -> bool {
        let sizes = self.outcome.as_ref().zip(self.paper_dofs);
        sizes.is_some_and(|(ours, theirs)| (ours.report.dofs as f64 / theirs - 1.0).abs() > 0.06)
    }
}
