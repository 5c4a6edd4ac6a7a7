//! From the command line to a checked plan: gathering the sources of options, in order.

use std::sync::Arc;

use super::memory_check;
use crate::cli::arguments::words::{Problem, Specs};
use crate::error::{Error, Result};
use crate::flow::{Case, MeshFiles};
use crate::input::{Diagnostic, Kind, Location};
use crate::options::Options;
use crate::options::database::Entry;
use crate::parallel::Comm;
use crate::solver::continuation::Continuation;
use crate::solver::{Context, NodeType, Outline, Planned, Planner, Registry};

/// The variable that holds options for every run.
pub(crate) const ENVIRONMENT: &str = "SADDLERY_OPTIONS";

/// A flow and the tree that solves it.
pub(crate) struct Job {
    pub case: Arc<Case>,
    pub continuation: Continuation,
    pub log_view: bool,
    pub checks_memory: bool,
}

/// The root of a flow's tree.
pub(crate) const ROOT: NodeType<Option<Job>> =
    NodeType::new("case", "The mesh, the flow and its boundaries", |options| {
        plan(options, &MeshFiles::default())
    });

fn plan(options: &mut Planner, files: &MeshFiles) -> Option<Job> {
    let case = Case::read(options, files);
    let log_view = options.flag(
        "log_view",
        "After the solve, print the tree with each node's calls, time and communication",
    );
    let help = "Refuse a run whose estimated memory is clearly more than is available";
    let checks_memory = options.get("memory_check", crate::options::Kind::flag(), "true", help);
    let ranks = options.outline().ranks;
    let continuation = options.continuation(
        case.as_ref().map_or_else(|| Case::likely_outline(ranks), |case| case.outline(ranks)),
    );
    let (case, continuation) = (case?, continuation?);
    case.check_reynolds(options, &continuation.values);
    Some(Job { case: Arc::new(case), continuation, log_view, checks_memory })
}

impl Job {
    /// Reads and checks everything that the user has given, and that the run fits. Collective.
    pub fn new(
        problem: &Problem,
        overrides: &[String],
        comm: &Comm,
        context: Arc<Context>,
    ) -> Result<Planned<Self>> {
        let mut planned = comm.agree(Self::plan(problem, overrides, comm.size(), context))?;
        memory_check::check(&mut planned, comm)?;
        planned.remarks.extend(Self::lone_level(&planned).map(Diagnostic::note));
        Ok(planned)
    }

    /// A sentence, if the tree has a multigrid and the mesh is not refined.
    pub fn lone_level(planned: &Planned<Self>) -> Option<&'static str> {
        let has_multigrid = planned.tree.0.iter().any(|node| node.kind == "mg");
        (has_multigrid && planned.plan.case.refinements() == 0).then_some(
            "multigrid has one level, so its coarse solver does all the work; give a coarser mesh \
             and `-mesh_refine`",
        )
    }

    /// Reads and checks the options of a run on so many `ranks`, whatever its size.
    pub fn plan(
        problem: &Problem,
        overrides: &[String],
        ranks: usize,
        context: Arc<Context>,
    ) -> Result<Planned<Self>> {
        let (case, files) = (Location::find(&problem.case, Kind::Case)?, MeshFiles::default());
        let target =
            problem.re.iter().flat_map(|re| ["-continuation_target".to_owned(), re.clone()]);
        let overrides: Vec<String> = overrides.iter().cloned().chain(target).collect();
        let (registry, outline) = (Arc::new(Registry::default()), Outline::bare(1, ranks));

        let mut stated = Options::default();
        let faults = stated.read(&case).err();
        let layers = Layers::new(stated, faults, &problem.specs);
        let mut options = layers.gather(None, &overrides)?;
        if !layers.choose_solver(&options) {
            let flow = Planner::alone(&options, ranks, |options| Case::read(options, &files)).0;
            let default = flow.and_then(|it| Location::find_shipped(it.default_spec(), Kind::Spec));
            options = layers.gather(default, &overrides)?;
        }
        let root = (&ROOT, Case::likely_outline(ranks).field_names());
        registry.plan(&options, root, outline, (context, problem.specs.strict), |options| {
            plan(options, &files)
        })
    }
}

/// The `first` options, each spec, the environment and the command line, in that order.
pub(crate) fn gather(first: Options, specs: &Specs, overrides: &[String]) -> Result<Options> {
    Layers::new(first, None, specs).gather(None, overrides)
}

/// The files of options, each read once, since one may be a pipe.
struct Layers<'a> {
    case: Options,
    /// Each spec as a source of its own.
    given: Options,
    faults: Vec<Diagnostic>,
    specs: &'a Specs,
}

impl<'a> Layers<'a> {
    fn new(case: Options, faults: Option<Vec<Diagnostic>>, specs: &'a Specs) -> Self {
        let (mut given, mut faults) = (Options::default(), faults.unwrap_or_default());
        for name in specs.specs.iter().filter(|name| !is_none(name)) {
            let file = Location::find(name, Kind::Spec).map_err(|fault| vec![fault]);
            faults.extend(file.and_then(|file| given.read(&file)).err().unwrap_or_default());
        }
        if let Some(text) = &specs.text {
            faults.extend(given.read_str("the spec", text).err().unwrap_or_default());
        }
        Self { case, given, faults, specs }
    }

    /// Whether the specs take the place of the default solver. Those that name neither a method
    /// nor a preconditioner are laid over it, unless the case names one. `all` is what
    /// [`Self::gather`] gives with no default.
    fn choose_solver(&self, all: &Options) -> bool {
        let files = self.case.sources() + self.given.sources();
        let chooses =
            |entry: &Entry| entry.source < files && matches!(&*entry.name, "ksp_type" | "pc_type");
        let names = &self.specs.specs;
        names.iter().any(|name| is_none(name))
            || !names.is_empty() && all.entries().iter().any(chooses)
    }

    /// All sources, with a `default` spec between the case and the specs.
    fn gather(&self, default: Option<Location>, overrides: &[String]) -> Result<Options> {
        let (mut options, mut faults) = (self.case.clone(), self.faults.clone());
        let mut keep =
            |result: Result<(), Vec<Diagnostic>>| faults.extend(result.err().unwrap_or_default());
        if let Some(default) = default {
            keep(options.read(&default));
        }
        let first_spec = options.sources();
        options.append(&self.given);
        if let Some(text) = std::env::var_os(ENVIRONMENT) {
            keep(options.read_str(&format!("${ENVIRONMENT}"), &text.to_string_lossy()));
        }
        keep(options.read_args(overrides));
        if let Some(prefix) = &self.specs.prefix {
            options.strip_prefix(prefix, first_spec);
        }
        if faults.is_empty() { Ok(options) } else { Err(Error::Input(faults)) }
    }
}

/// Whether a spec's name asks for PETSc's bare defaults.
fn is_none(name: &str) -> bool {
    name.eq_ignore_ascii_case("none")
}
