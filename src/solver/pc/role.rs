//! What all preconditioners share: the choice of a type, the log of their work, and stopping.

use std::sync::Arc;

use crate::error::Result;
use crate::options::Prefix;
use crate::parallel::Comm;
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, NodeLog, NodeType, Planner, Poll, SystemInfo, Work};

pub(crate) const SUMMARY: &str = "A preconditioner";

/// A planned preconditioner.
pub(crate) type Plan = Builder<dyn Inverse>;

/// The type for a system when none is named.
fn default_type(info: &SystemInfo) -> &'static str {
    match (info.has_matrix, info.ranks) {
        (false, _) => "none",
        (true, 1) => "ilu",
        (true, _) => "bjacobi",
    }
}

pub(crate) fn read_use_operator(options: &mut Planner) -> bool {
    let help =
        "Under a Schur complement, multiply by it and not by the matrix that approximates it";
    options.flag("pc_use_amat", help)
}

impl Planner {
    /// The choices of `-pc_type`.
    pub(super) fn pc_types(&self) -> Vec<(&'static str, &'static str)> {
        self.registered::<NodeType<Plan>>().iter().map(|node| (node.name, node.name)).collect()
    }

    /// Plans a child that is a preconditioner on its own, for a system like `info`.
    pub fn pc(&mut self, prefix: Prefix, info: SystemInfo, help: &str) -> Plan {
        self.child("pc", &prefix, info, help, plan).unwrap_or_else(Builder::unplanned)
    }
}

pub(crate) fn plan(options: &mut Planner) -> Option<Plan> {
    let default = default_type(options.info());
    let typed = options.typed::<Plan>(default, "The preconditioner");
    let help = "Build the preconditioner, with all that is inside it, from Picard's linearisation";
    let picard = options.flag("pc_use_picard", help);
    if picard && (options.info().picard.is_none() || options.info().is_schur) {
        options.refuse(
            "pc_use_picard",
            "this system has no Picard linearisation; a flow and its velocity block do",
        );
    }
    let (build, log) = typed?;
    debug_assert!(options.memory.is_stated(), "{} does not state its memory", log.path);
    let info = options.info().clone();
    let is_exact = build.is_exact() && !picard;
    let plan = Builder::new(move |system| {
        let system = &if picard { info.make_picard(system)? } else { system.clone() };
        let inner = log.run(Work::Analyse, system.comm(), || build.bind(system))?;
        log.add_load(inner.load().unwrap_or(system.layout.owned()));
        let poll = Poll::new(&log.context, &system.layout);
        Ok(Logged { inner, log: log.clone(), comm: system.comm().clone(), poll })
    });
    Some(plan.exact_if(is_exact))
}

/// A preconditioner whose work is logged, and whose failures carry its path. Every iteration
/// applies one, so this is also where a solve at any depth is stopped.
struct Logged {
    inner: Box<dyn Inverse>,
    log: Arc<NodeLog>,
    comm: Comm,
    poll: Poll,
}

impl Inverse for Logged {
    fn update(&mut self) -> Result<()> {
        self.log
            .run(Work::Update, &self.comm, || self.poll.turn().and_then(|()| self.inner.update()))
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.log.run(Work::Apply, &self.comm, || {
            self.poll.turn().and_then(|()| self.inner.apply(b, x))
        })?;
        self.log.trace(&self.comm, b, x)
    }
}
