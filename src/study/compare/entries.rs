//! The runs that a command line asks for: each spec with each combination of the varied values.

use std::path::Path;

use crate::driver::sources::{self, Specs};
use crate::error::{Error, Result};
use crate::input::{abridge, draft};
use crate::options::Options;
use crate::study::eigen::inputs::is_posed_by;
use crate::study::preflight::refuse_shared_streams;
use crate::study::settings::Compare;
use crate::study::vary::{self, Values};

#[derive(Clone)]
pub(crate) struct Contender {
    /// As it was given, if one was.
    pub spec: Option<String>,
    pub vary: Values,
    pub specs: Specs,
    pub overrides: Vec<String>,
    /// How many earlier entries are the same.
    repeats: usize,
}

impl Contender {
    /// Whether its options make an eigenvalue problem of a matrix. A spec that can be read only once is
    /// left for the run, and so are any errors.
    pub fn poses_eigenproblem(&self) -> bool {
        let mut specs = self.specs.clone();
        specs.specs.retain(|spec| !draft::is_stream(Path::new(spec)));
        sources::gather(Options::default(), &specs, &self.overrides)
            .is_ok_and(|it| is_posed_by(&it))
    }

    /// The same with the names that a report gives to what varies. If `re` is continued, it is the target.
    pub fn as_reported(&self, continues_re: bool) -> Self {
        let name = |it: &String| {
            if continues_re && it == "parameter_re" {
                "continuation_target".into()
            } else {
                it.clone()
            }
        };
        Self {
            vary: self.vary.iter().map(|(key, value)| (name(key), value.clone())).collect(),
            ..self.clone()
        }
    }

    /// For instance `al-2d flow_gamma=100`.
    pub fn name(&self, default_spec: &str) -> String {
        let values: String =
            self.vary.iter().map(|(name, value)| format!(" {name}={value}")).collect();
        let repeat = if self.repeats > 0 { format!(" #{}", self.repeats + 1) } else { "".into() };
        format!("{}{values}{repeat}", self.spec.as_deref().unwrap_or(default_spec))
    }
}

pub(crate) fn list(settings: &Compare, overrides: &[String]) -> Result<Vec<Contender>> {
    let (given, overrides) = (&settings.specs.specs, &settings.subject.overrides(overrides));
    let specs = if given.is_empty() { vec![None] } else { given.iter().map(Some).collect() };
    let combinations = vary::from_flags(&settings.vary, overrides)?;
    vary::limit(specs.len() * combinations.len())?;

    let mut entries: Vec<Contender> = Vec::new();
    for spec in specs {
        for vary in &combinations {
            let mut specs = settings.specs.clone();
            specs.specs = spec.map_or(Ok(Vec::new()), |spec| layers(spec))?;
            let overrides = [&overrides[..], &vary::words(vary)].concat();
            let spec = spec.cloned();
            let vary = vary.clone();
            let repeats = entries.iter().filter(|old| old.spec == spec && old.vary == vary).count();
            entries.push(Contender { spec, vary, specs, overrides, repeats });
        }
    }
    let subject = settings.subject.name();
    refuse_shared_streams(entries.iter().flat_map(|it| it.specs.specs.iter().chain([&subject])))?;
    Ok(entries)
}

/// The specs in `A+B`. A file may have a `+` in its path.
fn layers(spec: &str) -> Result<Vec<String>> {
    let mut layers = Vec::new();
    let mut rest = Some(spec);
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
