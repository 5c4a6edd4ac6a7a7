//! Planning: from options and a [`SystemInfo`] to a tree of builders that need no matrix.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ops::{Deref, DerefMut};
use std::rc::Rc;
use std::sync::Arc;

use super::builder::Builder;
use super::queries;
use super::registry::Registry;
use crate::input::Diagnostic;
use crate::options::{Kind, Options, Prefix, Scope};
use crate::solver::context::Watch;
use crate::solver::inverse::Inverse;
use crate::solver::ksp::pace::Pace;
use crate::solver::memory::plan::MemoryPlan;
use crate::solver::{Context, NodeLog, SystemInfo};

/// The deepest that nodes may nest.
const DEEPEST: usize = 48;
/// The most nodes in a tree.
const MOST_NODES: usize = 5000;

/// What the planners of one tree share.
#[derive(Clone)]
pub(crate) struct Setup {
    registry: Arc<Registry>,
    context: Arc<Context>,
    logs: Rc<RefCell<Vec<Arc<NodeLog>>>>,
    /// Whether the tree has been refused for its size, so that no more is planned.
    too_large: Rc<Cell<bool>>,
}

impl Setup {
    pub fn new(registry: Arc<Registry>, context: Arc<Context>) -> Self {
        Self { registry, context, logs: Rc::default(), too_large: Rc::default() }
    }

    /// The planner at the root.
    pub fn planner(&self, scope: Scope, info: SystemInfo) -> Planner {
        let memory = MemoryPlan::new(info.share, info.levels().ok());
        Planner {
            scope,
            info,
            setup: self.clone(),
            memory,
            varying: None,
            pace: None,
            watch: Watch::Absent,
            is_shifted: false,
            is_single: false,
            has_single: false,
            contents: Contents::default(),
        }
    }

    /// The nodes that have been planned.
    pub fn logs(&self) -> Vec<Arc<NodeLog>> {
        self.logs.borrow().clone()
    }
}

/// What some node of a tree has stated of itself, for advice about the tree as a whole.
#[derive(Clone, Copy, Default)]
pub struct Contents {
    /// A geometric multigrid has only one level.
    pub lone_multigrid: bool,
    /// A relaxation goes row by row, and no option has said whether it should.
    pub(crate) pointwise_sor: bool,
    /// Some patches join the stars across stretched cells.
    pub(crate) joined_stars: bool,
}

/// What a node's plan function is given: its options, through [`Scope`], the description of its
/// system, and the means to plan children.
pub struct Planner {
    scope: Scope,
    info: SystemInfo,
    setup: Setup,
    /// Where the plan states how much memory the node will hold.
    pub(crate) memory: MemoryPlan,
    /// The prefix of a Krylov solve at or below this node, which makes it a nonlinear map.
    pub(crate) varying: Option<String>,
    /// That of the nearest enclosing Krylov method, if it lets its preconditioner vary.
    pub(crate) pace: Option<Arc<Pace>>,
    pub(crate) watch: Watch,
    /// Whether the Jacobian may have a multiple of the mass matrix added here.
    pub(crate) is_shifted: bool,
    /// Whether `-pc_precision single` holds here.
    pub(crate) is_single: bool,
    /// Whether some node at or below this one works in single precision.
    pub(crate) has_single: bool,
    /// What is at or below this node.
    pub(crate) contents: Contents,
}

impl Deref for Planner {
    type Target = Scope;

    fn deref(&self) -> &Scope {
        &self.scope
    }
}

impl DerefMut for Planner {
    fn deref_mut(&mut self) -> &mut Scope {
        &mut self.scope
    }
}

impl Planner {
    /// Runs `plan` on its own share of `options`, and leaves the rest unchecked. Gives what it
    /// made, and the errors that it met.
    pub fn alone<T>(
        registry: Registry,
        options: &Options,
        ranks: usize,
        plan: impl FnOnce(&mut Self) -> T,
    ) -> (T, Vec<Diagnostic>) {
        let setup = Setup::new(Arc::new(registry), Arc::default());
        let read = |scope| plan(&mut setup.planner(scope, SystemInfo::bare(1, ranks)));
        let (planned, reading) = Scope::read(options, options.sources(), "case", read);
        (planned, reading.errors)
    }

    /// The system that this node will be bound to.
    pub fn info(&self) -> &SystemInfo {
        &self.info
    }

    /// The entries of one type in the registry.
    pub(crate) fn registered<T: Any + Clone>(&self) -> Vec<T> {
        self.setup.registry.all()
    }

    /// The surroundings in which the node will run.
    pub(crate) fn context(&self) -> Arc<Context> {
        self.setup.context.clone()
    }

    /// Runs `read` if `holds`. The `condition` completes "it applies only when ..." for a user who
    /// gives those options at other times.
    pub fn when<T>(
        &mut self,
        holds: bool,
        condition: &'static str,
        read: impl FnOnce(&mut Self) -> T,
    ) -> Option<T> {
        (holds || self.describing()).then(|| {
            let outer = self.set_condition(Some(condition));
            let value = read(self);
            self.set_condition(outer);
            value
        })
    }

    /// Refuses this node's type, because it `needs` something and the system is as `why` says.
    pub fn lacks(&self, needs: &str, why: &str) {
        let (role, kind) =
            self.tree(|tree| (tree.0[self.node()].role, tree.0[self.node()].kind.clone()));
        self.refuse(&format!("{role}_type"), format!("{kind} needs {needs}, but {why}"));
    }

    /// Refuses this node's type unless the system has entries to read.
    pub fn needs_matrix(&self) {
        if !self.info.has_pmat() {
            self.lacks("the entries of a matrix", "this operator is matrix-free");
        }
    }

    /// The description of each level that a multilevel method uses, from the coarsest. The option
    /// `key` may limit their number. There is at least one.
    pub(crate) fn levels_in_use(&mut self, key: &str) -> Vec<SystemInfo> {
        let info = self.info.clone();
        let available = info
            .levels()
            .inspect_err(|why| self.lacks("a hierarchy of meshes or prolongations", why))
            .unwrap_or(1);
        let used =
            self.optional(key, Kind::count(1..), "Use only this many levels, from the finest");
        if used > Some(available) && info.hierarchy.is_ok() {
            let message = match info.below {
                Some(_) => format!("the problem's prolongations give {available}"),
                None => format!("the mesh has {available}; `-mesh_refine N` gives N + 1"),
            };
            self.refuse(key, message);
        }
        let unused = available.saturating_sub(used.unwrap_or(available));
        (unused + 1..=available).map(|levels| info.on_level(levels)).collect()
    }

    /// Plans a child in `role` with `plan`. Gives nothing while this node is described.
    pub(crate) fn child<T>(
        &mut self,
        role: &'static str,
        prefix: &Prefix,
        info: SystemInfo,
        help: &str,
        plan: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        if !self.has_room() {
            return None;
        }
        let scope = self.scope.enter(role, prefix, help)?;
        let mut child = self.setup.planner(scope, info);
        child.is_single = self.is_single;
        child.is_shifted = self.is_shifted;
        child.watch = self.watch;
        child.pace.clone_from(&self.pace);
        let planned = plan(&mut child);
        self.has_single |= child.has_single;
        self.contents.lone_multigrid |= child.contents.lone_multigrid;
        self.contents.pointwise_sor |= child.contents.pointwise_sor;
        self.contents.joined_stars |= child.contents.joined_stars;
        self.varying = self.varying.take().or(child.varying);
        self.memory.adopt(child.memory);
        planned
    }

    /// Whether this node may have another child. The first that may not is refused.
    fn has_room(&self) -> bool {
        let (role, depth, nodes) = self.tree(|tree| {
            (tree.0[self.node()].role, tree.ancestry(self.node()).count(), tree.0.len())
        });
        if (depth > DEEPEST || nodes >= MOST_NODES) && !self.setup.too_large.replace(true) {
            let excess = if depth > DEEPEST {
                format!("it nests more than {DEEPEST} deep")
            } else {
                format!("it has more than {MOST_NODES} nodes")
            };
            self.refuse(&format!("{role}_type"), format!("the solver tree is too large: {excess}"));
        }
        !self.setup.too_large.get()
    }

    /// Reads `-{role}_type` and plans that type. Gives nothing while the role is described.
    pub(crate) fn typed<T: 'static>(
        &mut self,
        default: &str,
        help: &str,
    ) -> Option<(T, Arc<NodeLog>)> {
        let types = self.registered::<NodeType<T>>();
        let names: Vec<_> = types.iter().zip(0..).map(|(node, index)| (node.name, index)).collect();
        let node = self.node();
        let role = self.tree(|tree| tree.0[self.node()].role);
        let key = format!("{role}_type");
        let chosen: &NodeType<T> = &types[self.get(&key, Kind::choice(&names), default, help)];
        // The default that stands in for a misspelt type would only add errors of its own.
        let misspelt = self.origin(&key).is_some()
            && self.tree(|tree| tree.0[node].options[&key].from.is_none());
        queries::declare_view(self, role);
        if let Some(given) = self.origin(&key).and_then(|entry| entry.value).filter(|_| misspelt) {
            self.excuse(&format!("{role}_{}_", given.to_lowercase()));
        }
        if self.describing() || misspelt {
            return None;
        }
        self.tree(|tree| tree.0[node].kind = chosen.name.to_owned());
        let log = self.log(None);
        Some((chosen.plan(self), log))
    }

    /// States that only one child of this node holds its memory at a time.
    pub fn children_run_in_turn(&mut self) {
        self.memory.children_run_in_turn();
    }

    /// The log of a node whose role has no types.
    pub(crate) fn untyped(&self) -> Arc<NodeLog> {
        self.log(None)
    }

    /// Plans the preconditioner type `name` as this very node, if there is such a type.
    pub(crate) fn pc_in_place(&mut self, name: &str) -> Option<Builder<dyn Inverse>> {
        let node = self.registered::<NodeType<_>>().into_iter().find(|node| node.name == name)?;
        Some(node.plan(self))
    }

    /// A line of the work log, under this node, for a part of its work that is not a child.
    pub(crate) fn activity(&self, name: &'static str) -> Arc<NodeLog> {
        self.log(Some(name))
    }

    /// The logs of the nodes that have been planned so far.
    pub(crate) fn logs(&self) -> Vec<Arc<NodeLog>> {
        self.setup.logs()
    }

    /// This node's own log, which it lacks while it is described.
    pub(crate) fn own_log(&self) -> Option<Arc<NodeLog>> {
        let logs = self.setup.logs.borrow();
        logs.iter().rfind(|log| log.node == self.node() && log.activity.is_none()).cloned()
    }

    fn log(&self, activity: Option<&'static str>) -> Arc<NodeLog> {
        let context = self.context();
        let log = Arc::new(self.tree(|tree| NodeLog::new(context, tree, self.node(), activity)));
        self.setup.logs.borrow_mut().push(log.clone());
        log
    }
}

/// A named type of node, and the function that plans one from its options.
pub struct NodeType<T> {
    pub name: &'static str,
    pub(crate) summary: &'static str,
    plan: PlanFunction<T>,
}

enum PlanFunction<T> {
    Plain(fn(&mut Planner) -> T),
    Closure(Arc<dyn Fn(&mut Planner) -> T + Send + Sync>),
}

impl<T> Clone for NodeType<T> {
    fn clone(&self) -> Self {
        let plan = match &self.plan {
            PlanFunction::Plain(plan) => PlanFunction::Plain(*plan),
            PlanFunction::Closure(plan) => PlanFunction::Closure(plan.clone()),
        };
        Self { plan, ..*self }
    }
}

impl<T> NodeType<T> {
    /// `plan` declares the node's options by reading them. It also runs against no options at
    /// all, to describe the type.
    pub const fn new(
        name: &'static str,
        summary: &'static str,
        plan: fn(&mut Planner) -> T,
    ) -> Self {
        Self { name, summary, plan: PlanFunction::Plain(plan) }
    }

    /// The same for a `plan` that has data of its own.
    pub(crate) fn from_closure(
        name: &'static str,
        summary: &'static str,
        plan: impl Fn(&mut Planner) -> T + Send + Sync + 'static,
    ) -> Self {
        Self { name, summary, plan: PlanFunction::Closure(Arc::new(plan)) }
    }

    pub fn plan(&self, options: &mut Planner) -> T {
        match &self.plan {
            PlanFunction::Plain(plan) => plan(options),
            PlanFunction::Closure(plan) => plan(options),
        }
    }
}
