//! Planning a whole tree and checking it, and describing every type of node for the reference.

use std::sync::Arc;

use super::context::Context;
use super::log::NodeLog;
use super::system_info::SystemInfo;
use super::{continuation, eps, ksp, pc, snes, st, stability, ts};
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::options::audit::{self, Checked, Strictness};
use crate::options::database::Entry;
use crate::options::schema::{Schema, Section};
use crate::options::tree::Tree;
use crate::options::{Options, Scope};
use crate::solver::continuation::stepper::Strategy;
use crate::solver::ksp::method::Krylov;
use crate::solver::memory::plan::MemoryPlan;
use crate::solver::pc::role::Plan;
use crate::solver::plan::planner::{Contents, Setup};
use crate::solver::plan::queries;
use crate::solver::snes::method::Nonlinear;
use crate::solver::{NodeType, Planner, Registry};

/// A tree that has passed the check.
pub struct Planned<T> {
    pub plan: T,
    pub tree: Tree,
    /// Where the nodes log their work.
    pub logs: Vec<Arc<NodeLog>>,
    pub memory: MemoryPlan,
    pub contents: Contents,
    /// Warnings and notes for the user.
    pub diagnostics: Vec<Diagnostic>,
    /// The options that some node looked up, in the order given.
    pub used: Vec<Entry>,
}

impl<T> Planned<T> {
    /// The same tree with something else for its plan.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Planned<U> {
        let Self { plan, tree, logs, memory, contents, diagnostics, used } = self;
        Planned { plan: convert(plan), tree, logs, memory, contents, diagnostics, used }
    }
}

impl Registry {
    /// Plans a whole tree with `plan`, and checks it. `root` declares the same options as `plan`,
    /// and comes with the names of the system's fields.
    pub fn plan<T>(
        self: &Arc<Self>,
        options: &Options,
        (root, fields): (&NodeType<Option<T>>, Vec<String>),
        info: SystemInfo,
        (context, strictness): (Arc<Context>, Strictness),
        plan: impl Fn(&mut Planner) -> Option<T>,
    ) -> Result<Planned<T>> {
        let run = |scope| {
            let setup = Setup::new(self.clone(), context.clone());
            let mut planner = setup.planner(scope, info.clone());
            queries::declare(&mut planner);
            (plan(&mut planner), setup.logs(), planner.memory, planner.contents)
        };
        let schema = || self.schema(root, fields.clone());
        let Checked { plan: (plan, logs, memory, contents), tree, mut diagnostics, left } =
            audit::check(options, root.name, strictness, schema, run)?;
        // These are about the problem, so strictness about the options does not make errors of them.
        diagnostics.extend(info.unread_matrices().into_iter().map(Diagnostic::warning));
        for text in queries::answers(&tree, &left, schema).iter() {
            context.print(text.trim_end());
        }
        Ok(Planned {
            plan: plan.ok_or_else(|| Error::input("the options describe nothing to solve"))?,
            tree,
            logs,
            memory,
            contents,
            diagnostics,
            used: options.entries().iter().filter(|it| !left.contains(&it.name)).cloned().collect(),
        })
    }

    /// Describes the root role `root` and every type, for a system with these field names.
    pub fn schema<T>(self: &Arc<Self>, root: &NodeType<T>, fields: Vec<String>) -> Schema {
        let sections = self.sections(root.name, root.summary, &|planner| _ = root.plan(planner));
        Schema { sections, fields }
    }

    fn sections(
        self: &Arc<Self>,
        root: &'static str,
        summary: &'static str,
        plan_root: &dyn Fn(&mut Planner),
    ) -> Vec<Section> {
        let setup = Setup::new(self.clone(), Arc::new(Context::default()));
        let describe = |section, plan: &dyn Fn(&mut Planner)| {
            Scope::describe(section, |scope| {
                plan(&mut setup.planner(scope, SystemInfo::bare(1, 1)))
            })
        };
        let mut sections = Vec::new();
        let mut add = |role, kind, summary, plan: &dyn Fn(&mut Planner)| {
            sections.push(describe(Section::new(role, kind, summary), plan));
        };
        add(root, "", summary, &|planner| {
            plan_root(planner);
            queries::declare(planner);
        });
        macro_rules! role {
            ($role:ident :: $file:ident, $planned:ty) => {
                let name = stringify!($role);
                add(name, "", $role::$file::SUMMARY, &|planner| drop($role::$file::plan(planner)));
                for node in self.all::<NodeType<$planned>>() {
                    add(name, node.name, node.summary, &|planner| _ = node.plan(planner));
                }
            };
        }
        role!(continuation::plan, Strategy);
        role!(ts::plan, ts::scheme::Integrator);
        add("stability", "", stability::plan::SUMMARY, &|it| drop(stability::plan::plan(it)));
        role!(snes::solver, Nonlinear);
        role!(eps::role, eps::role::Method);
        role!(st::role, st::transform::Map);
        role!(ksp::plan, Krylov);
        role!(pc::role, Plan);
        sections
    }
}
