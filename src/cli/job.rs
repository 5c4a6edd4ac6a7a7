//! From the command line to a checked plan: gathering the sources of options, in order.

use std::sync::Arc;

use super::arguments::{Problem, Specs};
use super::fit;
use crate::error::{Error, Result};
use crate::flow::{Case, MeshFiles};
use crate::input::{Diagnostic, Kind, Location};
use crate::options::Options;
use crate::parallel::Comm;
use crate::solver::continuation::Continuation;
use crate::solver::{Context, NodeType, Outline, Planned, Planner, Registry};

/// The variable that holds options for every run.
pub(super) const ENVIRONMENT: &str = "SADDLERY_OPTIONS";

/// A flow and the tree that solves it.
pub(super) struct Job {
    pub case: Arc<Case>,
    pub continuation: Continuation,
    pub log_view: bool,
    pub checks_memory: bool,
}

/// The root of a flow's tree.
pub(super) const ROOT: NodeType<Option<Job>> =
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
        fit::check(&mut planned, comm)?;
        Ok(planned)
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

        let mut options = gather(Some(&case), &problem.specs, &overrides)?;
        if problem.specs.specs.is_empty() {
            let flow = Planner::alone(&options, ranks, |options| Case::read(options, &files)).0;
            let specs = Specs {
                specs: Vec::from_iter(flow.map(|flow| flow.default_spec().to_owned())),
                ..problem.specs.clone()
            };
            let shipped = specs
                .specs
                .iter()
                .filter_map(|name| Location::find_shipped(name, Kind::Spec))
                .map(Ok);
            options = gather_from(Some(&case), shipped.collect(), &specs, &overrides)?;
        }
        let root = (&ROOT, Case::likely_outline(ranks).field_names());
        registry.plan(&options, root, outline, (context, problem.specs.strict), |options| {
            plan(options, &files)
        })
    }
}

/// The case, each spec, the environment and the command line, in that order.
pub(super) fn gather(
    case: Option<&Location>,
    specs: &Specs,
    overrides: &[String],
) -> Result<Options> {
    let named = specs.specs.iter().filter(|name| !name.eq_ignore_ascii_case("none"));
    gather_from(
        case,
        named.map(|name| Location::find(name, Kind::Spec)).collect(),
        specs,
        overrides,
    )
}

fn gather_from(
    case: Option<&Location>,
    files: Vec<Result<Location, Diagnostic>>,
    specs: &Specs,
    overrides: &[String],
) -> Result<Options> {
    let (mut options, mut faults) = (Options::default(), Vec::new());
    let mut keep =
        |result: Result<(), Vec<Diagnostic>>| faults.extend(result.err().into_iter().flatten());
    case.into_iter().for_each(|case| keep(options.read(case)));
    let first_spec = options.sources();
    for file in files {
        keep(file.map_err(|fault| vec![fault]).and_then(|file| options.read(&file)));
    }
    specs.text.iter().for_each(|text| keep(options.read_str("the spec", text)));
    if let Some(text) = std::env::var_os(ENVIRONMENT) {
        keep(options.read_str(&format!("${ENVIRONMENT}"), &text.to_string_lossy()));
    }
    keep(options.read_args(overrides));
    specs.prefix.iter().for_each(|prefix| options.strip_prefix(prefix, first_spec));
    if faults.is_empty() { Ok(options) } else { Err(Error::Input(faults)) }
}
