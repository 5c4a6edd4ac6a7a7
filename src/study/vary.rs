//! `--vary NAME=V1;V2`: the values of options to try, and their combinations.

use indexmap::IndexMap;

use crate::error::{Error, Result};
use crate::input::{Diagnostic, abridge};

const MOST_RUNS: usize = 1000;

/// A value for each of some options, by name without the dash.
pub(crate) type Values = IndexMap<String, String>;

/// The combinations that the flags ask for, beside the rest of the command line.
pub(crate) fn from_flags(texts: &[String], overrides: &[String]) -> Result<Vec<Values>> {
    let combinations = combinations(texts.iter().map(String::as_str))?;
    let has = |name: &str| overrides.iter().any(|word| word.to_lowercase() == format!("-{name}"));
    let is_given =
        |name: &&String| has(name) || (*name == "continuation_target" && has("parameter_re"));
    match combinations[0].keys().find(is_given) {
        Some(name) => Err(given_twice(name)),
        None => Ok(combinations),
    }
}

/// Every way to take one value from each `NAME=V1;V2`. The last name changes fastest.
pub(crate) fn combinations<'a>(texts: impl Iterator<Item = &'a str>) -> Result<Vec<Values>> {
    let mut combinations = vec![Values::new()];
    for text in texts {
        let (name, values) = variation(text)?;
        if combinations[0].contains_key(&name) {
            return Err(given_twice(&name));
        }
        limit(combinations.len() * values.len())?;
        let pairs = combinations.iter().flat_map(|c| values.iter().map(move |value| (c, value)));
        let join = |(earlier, value): (&Values, &String)| {
            earlier.clone().into_iter().chain([(name.clone(), value.clone())]).collect()
        };
        combinations = pairs.map(join).collect();
    }
    Ok(combinations)
}

pub(crate) fn limit(runs: usize) -> Result<()> {
    if runs > MOST_RUNS {
        return Err(Error::input(format!("`--vary` asks for more than {MOST_RUNS} runs")));
    }
    Ok(())
}

/// As the words of a command line.
pub(crate) fn words(values: &Values) -> Vec<String> {
    values.iter().flat_map(|(name, value)| [format!("-{name}"), value.clone()]).collect()
}

fn given_twice(name: &str) -> Error {
    Error::input(format!("`-{name}` is varied, so the command line cannot give it a second time"))
}

/// Reads `NAME=V1;V2`.
fn variation(text: &str) -> Result<(String, Vec<String>)> {
    let error = |what: &str| {
        Diagnostic::error(format!("`--vary {}` {what}", abridge(text)))
            .help("write, with the quotes, --vary 'flow_gamma=1;100;1e4'")
    };
    let (name, values) = text.split_once('=').ok_or_else(|| error("has no `=`"))?;
    let name = name.trim().trim_start_matches('-').to_lowercase();
    let values: Vec<String> = values.split(';').map(|value| value.trim().to_owned()).collect();
    if !name.starts_with(|c: char| c.is_ascii_alphabetic())
        || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    {
        return Err(error("does not start with the name of an option").into());
    } else if values.iter().any(String::is_empty) {
        return Err(error("has an empty value").into());
    }
    Ok((if name == "re" { "parameter_re".into() } else { name }, values))
}
