//! From a case and its specs to a checked plan.

use std::path::Path;
use std::sync::Arc;

use crate::driver::clobber;
use crate::driver::sources::{Layers, Specs};
use crate::error::Result;
use crate::flow::case::parameters::{self, CONTINUED, RE};
use crate::flow::{Case, MeshFiles, registry};
use crate::input::{Kind, Location};
use crate::options::Options;
use crate::options::database::Entry;
use crate::options::parse::value;
use crate::solver::continuation::plan::read_values;
use crate::solver::continuation::run::Continuation;
use crate::solver::ts::plan::Ts;
use crate::solver::{Context, NodeType, Planned, Planner, Registry, SystemInfo};

/// What to solve, and how.
#[derive(Clone)]
pub(crate) struct Problem {
    /// A shipped case or a case file.
    pub case: String,
    /// What `--re` gives to `-parameter_re`.
    pub re: Option<String>,
    pub specs: Specs,
}

impl Problem {
    /// A case that is solved as far as its options say.
    pub fn new(case: &str, specs: &Specs) -> Self {
        Self { case: case.to_owned(), re: None, specs: specs.clone() }
    }

    /// Refuses a `report` that would replace one of the files that the run reads or writes.
    pub fn check_files(&self, planned: &Planned<Job>, report: Option<&Path>) -> Result<()> {
        let mesh = planned.tree.0[0].options.get("mesh_file").map(|setting| &setting.value);
        let named = self.specs.specs.iter().chain([&self.case]).chain(mesh);
        let reads: Vec<&Path> = named.map(Path::new).collect();
        clobber::check(planned, &reads, &[("--report", report)])
    }
}

/// The options of a command line, and after them the one that `--re` stands for.
pub(crate) fn with_target(overrides: &[String], re: Option<&str>) -> Vec<String> {
    let target = re.into_iter().flat_map(|re| ["-parameter_re", re]);
    overrides.iter().cloned().chain(target.map(String::from)).collect()
}

/// Makes the value that is given to the parameter which is continued the target, unless the continuation
/// has values that override it. Values in the same source do so for any parameter but `re`, which needs no
/// declaration.
fn aim(mut options: Options) -> Options {
    let last =
        |names: &[&str]| options.entries.iter().rfind(|it| names.contains(&&it.name[..])).cloned();
    let name = last(&[CONTINUED]).and_then(|it| it.value).map_or(RE.into(), |it| it.to_lowercase());
    let Some(own) = last(&[&parameters::key(&name)]) else { return options };
    let other = last(&["continuation_values", "continuation_target"]);
    if other.is_none_or(|it| it.source < own.source + usize::from(name == RE)) {
        options.entries.retain(|it| name != RE || it.name != own.name);
        let value =
            own.value.clone().map(|text| parameters::constant(&text).map_or(text, value::spell));
        options.entries.push(Entry { name: "continuation_target".into(), value, ..own });
    }
    options
}

/// A flow and the tree that solves it.
pub(crate) struct Job {
    pub case: Arc<Case>,
    /// Absent if the flow is unsteady and does not start from a steady one.
    pub continuation: Option<Continuation>,
    /// Present if it is unsteady.
    pub ts: Option<Ts>,
    /// The values of the parameter that are listed, up to the target.
    pub values: Vec<f64>,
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
    let ranks = options.info().ranks;
    let info = case
        .as_ref()
        .map_or_else(|| Case::likely_info(ranks, options.has_heat()), |case| case.info(ranks));
    let is_unsteady = options.is_in_time();
    let has_steady_part = case.as_ref().map_or(!is_unsteady, Case::has_steady_part);
    if is_unsteady {
        options.children_run_in_turn();
    }
    let condition = "the flow is steady, or starts so by `-ts_start steady`";
    let continuation = options.when(has_steady_part, condition, |options| {
        let continuation = options.continuation(info.clone());
        let fill = case.as_ref().map_or_else(|| vec![1.0; 2], Case::fill);
        let passes_folds = continuation.as_ref().is_some_and(Continuation::passes_folds);
        let stability = options.stability(info.clone(), &fill, passes_folds);
        continuation.map(|continuation| continuation.examined_by(stability))
    });
    let condition = "`-ts_max_time` or `-ts_max_steps` makes the flow unsteady";
    let ts = options.when(is_unsteady, condition, |options| options.ts(info));
    let values = match &continuation {
        Some(continuation) => continuation.as_ref()?.values.clone(),
        None => Vec::from_iter(read_values(options).pop()),
    };
    let (case, continuation) = (case?, continuation.flatten());
    let ts = if is_unsteady { Some(ts.flatten()?) } else { None };
    case.check_values(options, &values);
    Some(Job { case: Arc::new(case), continuation, ts, values, log_view, checks_memory })
}

impl Job {
    /// The continuation, if its steps are those of the report.
    pub fn reported(&self) -> Option<&Continuation> {
        self.continuation.as_ref().filter(|_| self.ts.is_none())
    }

    /// A sentence, if the tree has a multigrid and the mesh is not refined.
    pub fn lone_level(planned: &Planned<Self>) -> Option<&'static str> {
        (planned.contents.lone_multigrid && planned.plan.case.refinements() == 0).then_some(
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
        let case = Location::find(&problem.case, Kind::Case)?;
        let files = MeshFiles::default();
        let overrides = with_target(overrides, problem.re.as_deref());
        let mut registry = registry();
        registry.add_types(&problem.specs.preconditioners);
        let info = SystemInfo::bare(1, ranks);

        let mut stated = Options::default();
        let errors = stated.read(&case).err();
        let layers = Layers::new(stated, errors, &problem.specs);
        let mut options = aim(layers.gather(None, &overrides)?);
        if !layers.choose_solver(&options) {
            let flow = Planner::alone(Registry::empty(), &options, ranks, |options| {
                Case::read(options, &files)
            })
            .0;
            let default = flow.and_then(|it| Location::find_shipped(it.default_spec(), Kind::Spec));
            options = aim(layers.gather(default, &overrides)?);
        }
        let root = (&ROOT, Case::likely_info(ranks, true).field_names());
        Arc::new(registry).plan(
            &options,
            root,
            info,
            (context, problem.specs.strictness),
            |options| plan(options, &files),
        )
    }
}
