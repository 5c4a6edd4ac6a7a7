//! What all preconditioners share: the choice of a type, the log of their work, and stopping.

use std::sync::Arc;

use crate::error::Result;
use crate::input::Diagnostic;
use crate::linalg::Real;
use crate::options::{Kind, Prefix};
use crate::parallel::Comm;
use crate::solver::inverse::{Inverse, Sweeper};
use crate::solver::{Builder, NodeLog, NodeType, Planner, Poll, System, SystemInfo, Watch, Work};

pub(crate) const SUMMARY: &str = "A preconditioner";

/// A planned preconditioner.
pub type Plan = Builder<dyn Inverse>;

/// The type for a system when none is named.
fn default_type(info: &SystemInfo) -> &'static str {
    match (info.has_pmat(), info.ranks) {
        (false, _) => "none",
        (true, 1) => "ilu",
        (true, _) => "bjacobi",
    }
}

pub(crate) fn read_use_operator(options: &mut Planner) -> bool {
    let help = "Multiply by the operator, such as a Schur complement, and not by the preconditioning matrix";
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
    let precisions = Kind::choice(&[("double", false), ("single", true)]);
    let help = "The precision of this preconditioner and all inside it; by default that of the one \
                around it, or double";
    let asks_single = options.optional("pc_precision", precisions, help);
    options.is_single = asks_single.unwrap_or(options.is_single);
    let watch = options.watch;
    options.watch = if watch == Watch::Enough { Watch::Absent } else { Watch::Near };
    let typed = options.typed::<Plan>(default, "The preconditioner");
    let help = "Build the preconditioner, with all that is inside it, from Picard's linearisation";
    let picard = options.flag("pc_use_picard", help);
    if picard && (!options.info().has_picard || options.info().is_schur) {
        options.refuse(
            "pc_use_picard",
            "this system has no Picard linearisation; a flow and its velocity block do",
        );
    }
    let (build, log) = typed?;
    assert!(options.memory.is_stated(), "{} does not state its memory", log.path);
    if asks_single == Some(true) && !options.has_single {
        let name = options.name("pc_precision");
        options.add(Diagnostic::note(format!(
            "`{name}`: nothing in this preconditioner has a form in single precision"
        )));
    }
    let is_exact = build.is_exact() && !picard;
    let role = Arc::new(Role { log, watch, is_picard: picard });
    let single = build.single.clone().filter(|_| !picard).map(|bind| {
        let role = role.clone();
        Arc::new(move |system: &System| role.bind(system, &*bind)) as _
    });
    let mut plan = Builder::boxed(move |system| role.bind(system, |system| build.bind(system)));
    plan.single = single;
    plan.has_single = options.has_single;
    Some(plan.exact_if(is_exact))
}

/// What is planned for a preconditioner of any type.
struct Role {
    log: Arc<NodeLog>,
    watch: Watch,
    /// Whether it is built from Picard's linearisation.
    is_picard: bool,
}

impl Role {
    fn bind<S: Real>(
        &self,
        system: &System,
        bind: impl FnOnce(&System) -> Result<Box<dyn Inverse<S>>>,
    ) -> Result<Box<dyn Inverse<S>>> {
        let picard = self.is_picard.then(|| system.picard()).transpose()?;
        let system = picard.as_ref().unwrap_or(system);
        let log = self.log.clone();
        let inner = log.run(Work::Analyse, system.comm(), || bind(system))?;
        log.add_load(inner.load().unwrap_or(system.layout.owned()));
        let poll = Poll::new(&log.context, &system.layout, self.watch);
        Ok(Box::new(Logged {
            inner,
            log,
            comm: system.comm().clone(),
            poll,
            is_picard: self.is_picard,
        }))
    }
}

/// A preconditioner whose work is logged, and whose failures carry its path. Every iteration
/// applies one, so this is also where a solve at any depth is stopped.
struct Logged<S> {
    inner: Box<dyn Inverse<S>>,
    log: Arc<NodeLog>,
    comm: Comm,
    poll: Poll,
    /// Whether it is built from another matrix than its system's.
    is_picard: bool,
}

impl<S: Real> Inverse<S> for Logged<S> {
    fn update(&mut self) -> Result<()> {
        self.log
            .run(Work::Update, &self.comm, || self.poll.turn().and_then(|()| self.inner.update()))
    }

    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()> {
        self.log.run(Work::Apply, &self.comm, || {
            self.poll.turn().and_then(|()| self.inner.apply(b, x))
        })?;
        self.log.trace(&self.comm, b, x)
    }

    fn as_sweeper(&mut self) -> Option<&mut dyn Sweeper<S>> {
        (!self.is_picard && self.inner.as_sweeper().is_some()).then_some(self)
    }
}

impl<S: Real> Sweeper<S> for Logged<S> {
    fn sweep(&mut self, b: &[S], x: &mut [S], has_guess: bool) -> Result<()> {
        self.log.run(Work::Apply, &self.comm, || {
            self.poll.turn()?;
            self.inner.as_sweeper().expect("it has just offered to").sweep(b, x, has_guess)
        })?;
        self.log.trace(&self.comm, b, x)
    }

    fn residual(&mut self, x: &[S], r: &mut [S]) {
        self.inner.as_sweeper().expect("it has just offered to").residual(x, r);
    }
}
