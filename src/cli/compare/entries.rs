//! The runs that a command line asks for: each spec with each combination of the varied values.

use std::path::Path;

use indexmap::IndexMap;

use crate::cli::arguments::{Compare, Problem};
use crate::error::{Error, Result};
use crate::input::{Diagnostic, abridge};

const MOST_RUNS: usize = 1000;

pub(super) struct Entry {
    /// As it was given, if one was.
    pub spec: Option<String>,
    pub vary: IndexMap<String, String>,
    pub problem: Problem,
    pub overrides: Vec<String>,
    /// How many earlier entries are the same.
    repeats: usize,
}

impl Entry {
    /// For instance `al-2d flow_gamma=100`.
    pub fn name(&self, default_spec: &str) -> String {
        let values: String =
            self.vary.iter().map(|(name, value)| format!(" {name}={value}")).collect();
        let repeat = if self.repeats > 0 { format!(" #{}", self.repeats + 1) } else { "".into() };
        format!("{}{values}{repeat}", self.spec.as_deref().unwrap_or(default_spec))
    }
}

pub(super) fn list(arguments: &Compare, overrides: &[String]) -> Result<Vec<Entry>> {
    let given = &arguments.problem.specs.specs;
    let specs = if given.is_empty() { vec![None] } else { given.iter().map(Some).collect() };
    let mut combinations = vec![IndexMap::<String, String>::new()];
    for text in &arguments.vary {
        let (name, values) = variation(text)?;
        let is_given = overrides.iter().any(|word| word.to_lowercase() == format!("-{name}"))
            || (name == "continuation_target" && arguments.problem.re.is_some());
        if is_given || combinations[0].contains_key(&name) {
            return Err(Error::input(format!(
                "`-{name}` is varied, so the command line cannot give it a second time"
            )));
        } else if specs.len() * combinations.len() * values.len() > MOST_RUNS {
            return Err(Error::input(format!("`--vary` asks for more than {MOST_RUNS} runs")));
        }
        let mut longer = Vec::new();
        for (earlier, value) in combinations.iter().flat_map(|c| values.iter().map(move |v| (c, v)))
        {
            longer
                .push(earlier.clone().into_iter().chain([(name.clone(), value.clone())]).collect());
        }
        combinations = longer;
    }

    let mut entries: Vec<Entry> = Vec::new();
    for spec in specs {
        for vary in &combinations {
            let mut problem = arguments.problem.clone();
            problem.specs.specs = spec.map_or(Ok(Vec::new()), |spec| layers(spec))?;
            let varied = vary.iter().flat_map(|(name, value)| [format!("-{name}"), value.clone()]);
            let overrides = overrides.iter().cloned().chain(varied).collect();
            let (spec, vary) = (spec.cloned(), vary.clone());
            let repeats = entries.iter().filter(|old| old.spec == spec && old.vary == vary).count();
            entries.push(Entry { spec, vary, problem, overrides, repeats });
        }
    }
    refuse_shared_streams(&entries)?;
    Ok(entries)
}

/// Reads `NAME=V1;V2`.
fn variation(text: &str) -> Result<(String, Vec<String>)> {
    let fault = |what: &str| {
        Diagnostic::error(format!("`--vary {}` {what}", abridge(text)))
            .help("write, with the quotes, --vary 'flow_gamma=1;100;1e4'")
    };
    let (name, values) = text.split_once('=').ok_or_else(|| fault("has no `=`"))?;
    let name = name.trim().trim_start_matches('-').to_lowercase();
    let values: Vec<String> = values.split(';').map(|value| value.trim().to_owned()).collect();
    if !name.starts_with(|c: char| c.is_ascii_alphabetic())
        || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    {
        return Err(fault("does not start with the name of an option").into());
    } else if values.iter().any(String::is_empty) {
        return Err(fault("has an empty value").into());
    }
    Ok((if name == "re" { "continuation_target".into() } else { name }, values))
}

/// The specs in `A+B`. A file may have a `+` in its path.
fn layers(spec: &str) -> Result<Vec<String>> {
    let (mut layers, mut rest) = (Vec::new(), Some(spec));
    while let Some(text) = rest {
        let ends = || text.match_indices('+').map(|(end, _)| end).chain([text.len()]);
        let file = ends().rfind(|&end| Path::new(&text[..end]).is_file());
        let end = file.or_else(|| ends().next()).unwrap_or(0);
        if end == 0 {
            return Err(Error::input(format!("`--spec {}` has an empty name", abridge(spec))));
        }
        layers.push(text[..end].to_owned());
        rest = text.get(end + 1..);
    }
    Ok(layers)
}

/// A pipe would be empty for the second run that reads it.
fn refuse_shared_streams(entries: &[Entry]) -> Result<()> {
    let problems = entries.iter().map(|entry| &entry.problem);
    let names = problems.flat_map(|problem| problem.specs.specs.iter().chain([&problem.case]));
    let is_stream = |name: &&String| {
        *name != "/dev/null"
            && std::fs::metadata(name).is_ok_and(|it| !it.is_file() && !it.is_dir())
    };
    let streams: Vec<&String> = names.filter(is_stream).collect();
    match (1..streams.len()).find(|&k| streams[..k].contains(&streams[k])) {
        Some(k) => Err(Error::input(format!(
            "`{}` can be read only once, and several runs need it; save it as a file",
            streams[k]
        ))),
        None => Ok(()),
    }
}
