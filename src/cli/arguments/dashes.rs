//! A flag that is written with one dash, or a solver option that is written with two.

use std::ffi::OsString;
use std::sync::Arc;

use crate::flow::{self, Case};
use crate::run::job;
use crate::study::linear::trial;

/// What to write instead of the first such word. `flags` are the words that have gone to clap, and
/// `options` those for the options database.
pub(crate) fn advice(
    flags: &[OsString],
    options: &[String],
    is_flag: impl Fn(&str) -> bool,
) -> Option<String> {
    let without_value = |word: &str| word.split('=').next().unwrap_or(word).to_owned();
    let mut short = options.iter().filter_map(|word| Some(without_value(word.strip_prefix('-')?)));
    if let Some(name) = short.find(|name| is_flag(name)) {
        return Some(format!(
            "`-{name}` is a flag of the command, with two dashes: write `--{name}`"
        ));
    }
    let long =
        flags.iter().filter_map(|word| Some(without_value(word.to_str()?.strip_prefix("--")?)));
    long.filter(|name| name.contains(['_', '-']) && !is_flag(name)).find_map(|name| {
        let option = known_option(&name.replace('-', "_").to_lowercase())?;
        Some(format!("`--{name}` is not a flag; an option takes one dash: write `-{option}`"))
    })
}

/// The option of a flow or of a matrix that `name` is, or is close to.
fn known_option(name: &str) -> Option<String> {
    let registry = Arc::new(flow::registry());
    let flow = registry.schema(&job::ROOT, Case::likely_info(1, true).field_names());
    let matrix = registry.schema(&trial::ROOT, Vec::new());
    let guesses = [flow.nearest(job::ROOT.name, name), matrix.nearest(trial::ROOT.name, name)];
    guesses.into_iter().flatten().min_by_key(|guess| guess != name)
}
