//! The sources of options, and the order in which they override each other.

use crate::error::{Error, Result};
use crate::input::{Diagnostic, Kind, Location};
use crate::options::Options;
use crate::options::audit::Strictness;
use crate::options::database::Entry;
use crate::solver::NodeType;
use crate::solver::pc::role::Plan;

/// The variable that holds options for every run.
pub(crate) const ENVIRONMENT: &str = "SADDLERY_OPTIONS";

/// Where solver options come from, apart from the problem and the command line.
#[derive(Clone, Default)]
pub(crate) struct Specs {
    /// Shipped specs or files. Later ones override earlier ones.
    pub specs: Vec<String>,
    /// Options that are in no file, and come after those that are.
    pub inline: Options,
    /// Whether [`ENVIRONMENT`] comes next.
    pub reads_environment: bool,
    /// An application's prefix, to be dropped from all these.
    pub prefix: Option<String>,
    pub strictness: Strictness,
    /// A program's own values of `-pc_type`.
    pub preconditioners: Vec<NodeType<Plan>>,
}

/// The `first` options, each spec, the environment and the command line, in that order.
pub(crate) fn gather(first: Options, specs: &Specs, overrides: &[String]) -> Result<Options> {
    Layers::new(first, None, specs).gather(None, overrides)
}

/// The files of options, each read once, since one may be a pipe.
pub(crate) struct Layers<'a> {
    case: Options,
    /// Each spec as a source of its own.
    given: Options,
    errors: Vec<Diagnostic>,
    specs: &'a Specs,
}

impl<'a> Layers<'a> {
    pub(crate) fn new(case: Options, errors: Option<Vec<Diagnostic>>, specs: &'a Specs) -> Self {
        let mut given = Options::default();
        let mut errors = errors.unwrap_or_default();
        for name in specs.specs.iter().filter(|name| !is_none(name)) {
            let file = Location::find(name, Kind::Spec).map_err(|error| vec![error]);
            errors.extend(file.and_then(|file| given.read(&file)).err().unwrap_or_default());
        }
        given.append(&specs.inline);
        Self { case, given, errors, specs }
    }

    /// Whether the specs take the place of the default solver. Those that name neither a method
    /// nor a preconditioner are laid over it, unless the case names one. `all` is what
    /// [`Self::gather`] gives with no default.
    pub(crate) fn choose_solver(&self, all: &Options) -> bool {
        let files = self.case.sources() + self.given.sources();
        // These methods hand their linear systems to other nonlinear solvers.
        let composes = |method: &String| {
            ["nrichardson", "ngmres", "anderson", "qn", "composite", "fas"]
                .contains(&&*method.to_lowercase())
        };
        let chooses = |entry: &Entry| match &*entry.name {
            _ if entry.source >= files => false,
            "snes_type" => entry.value.as_ref().is_some_and(composes),
            name => matches!(name, "ksp_type" | "pc_type"),
        };
        let names = &self.specs.specs;
        names.iter().any(|name| is_none(name))
            || self.given.sources() > 0 && all.entries().iter().any(chooses)
    }

    /// All sources, with a `default` spec between the case and the specs.
    pub(crate) fn gather(
        &self,
        default: Option<Location>,
        overrides: &[String],
    ) -> Result<Options> {
        let mut options = self.case.clone();
        let mut errors = self.errors.clone();
        let mut keep =
            |result: Result<(), Vec<Diagnostic>>| errors.extend(result.err().unwrap_or_default());
        if let Some(default) = default {
            keep(options.read(&default));
        }
        let first_spec = options.sources();
        options.append(&self.given);
        if self.specs.reads_environment
            && let Some(text) = std::env::var_os(ENVIRONMENT)
        {
            keep(options.read_str(&format!("${ENVIRONMENT}"), &text.to_string_lossy()));
        }
        keep(options.read_args(overrides));
        if let Some(prefix) = &self.specs.prefix {
            options.strip_prefix(prefix, first_spec);
        }
        if errors.is_empty() { Ok(options) } else { Err(Error::Input(errors)) }
    }
}

/// Whether a spec's name asks for PETSc's bare defaults.
fn is_none(name: &str) -> bool {
    name.eq_ignore_ascii_case("none")
}
