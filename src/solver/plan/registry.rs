//! The node types that a spec can name.

use std::sync::Arc;

use super::planner::{Builder, Planner, Setup};
use super::queries;
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::options::audit::{self, Checked};
use crate::options::database::Entry;
use crate::options::schema::{Schema, Section};
use crate::options::tree::Tree;
use crate::options::{Options, Scope};
use crate::solver::continuation::{self, Strategy};
use crate::solver::ksp::{self, Krylov};
use crate::solver::pc::{self, python};
use crate::solver::snes::{self, Nonlinear};
use crate::solver::{Context, Inverse, Outline, Site};

/// A named type of node, and the function that plans one from its options.
pub struct NodeType<T> {
    pub(crate) name: &'static str,
    summary: &'static str,
    pub(crate) plan: fn(&mut Planner) -> T,
}

impl<T> Clone for NodeType<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for NodeType<T> {}

impl<T> NodeType<T> {
    /// `plan` declares the node's options by reading them. It also runs against no options at
    /// all, to describe the type.
    pub const fn new(
        name: &'static str,
        summary: &'static str,
        plan: fn(&mut Planner) -> T,
    ) -> Self {
        Self { name, summary, plan }
    }
}

/// A tree that has passed the check.
pub(crate) struct Planned<T> {
    pub plan: T,
    pub tree: Tree,
    /// Where the nodes log their work.
    pub sites: Vec<Arc<Site>>,
    /// Warnings and notes for the user.
    pub remarks: Vec<Diagnostic>,
    /// The options that some node looked up, in the order given.
    pub used: Vec<Entry>,
}

/// The node types of each role.
pub struct Registry {
    pub(crate) continuation: Vec<NodeType<Strategy>>,
    pub(crate) snes: Vec<NodeType<Nonlinear>>,
    pub(crate) ksp: Vec<NodeType<Krylov>>,
    pub(crate) pc: Vec<NodeType<Builder<dyn Inverse>>>,
}

impl Default for Registry {
    /// The types that ship with the crate.
    fn default() -> Self {
        Self {
            continuation: continuation::types(),
            snes: snes::types(),
            ksp: ksp::types(),
            pc: [pc::types(), vec![python::NODE]].concat(),
        }
    }
}

impl Registry {
    /// Adds a value of `-pc_type`, in place of any type with that name.
    pub fn add_preconditioner(&mut self, node: NodeType<Builder<dyn Inverse>>) {
        self.pc.retain(|other| other.name != node.name);
        self.pc.push(node);
    }

    /// Plans a whole tree with `plan`, and checks it. `root` declares the same options as `plan`,
    /// and comes with the names of the system's fields.
    pub(crate) fn plan<T>(
        self: &Arc<Self>,
        options: &Options,
        (root, fields): (&NodeType<Option<T>>, Vec<String>),
        outline: Outline,
        (context, strict): (Arc<Context>, bool),
        plan: impl Fn(&mut Planner) -> Option<T>,
    ) -> Result<Planned<T>> {
        let run = |scope| {
            let setup = Setup::new(self.clone(), context.clone());
            let mut planner = setup.planner(scope, outline.clone());
            queries::declare(&mut planner);
            (plan(&mut planner), setup.sites())
        };
        let schema = || self.schema(root, fields.clone());
        let Checked { plan: (plan, sites), tree, remarks, left } =
            audit::check(options, root.name, strict, schema, run)?;
        queries::answers(&tree, &left, schema)
            .iter()
            .for_each(|text| context.print(text.trim_end()));
        Ok(Planned {
            plan: plan.ok_or_else(|| Error::input("the options describe nothing to solve"))?,
            tree,
            sites,
            remarks,
            used: options.entries().iter().filter(|it| !left.contains(&it.name)).cloned().collect(),
        })
    }

    /// Describes the root role `root` and every type, for a system with these field names.
    pub(crate) fn schema<T>(self: &Arc<Self>, root: &NodeType<T>, fields: Vec<String>) -> Schema {
        let setup = Setup::new(self.clone(), Arc::new(Context::default()));
        let describe = |section, plan: &dyn Fn(&mut Planner)| {
            Scope::describe(section, |scope| plan(&mut setup.planner(scope, Outline::bare(1, 1))))
        };
        let mut sections = Vec::new();
        let mut add = |role, kind, summary, plan: &dyn Fn(&mut Planner)| {
            sections.push(describe(Section::new(role, kind, summary), plan));
        };
        add(root.name, "", root.summary, &|planner| {
            (root.plan)(planner);
            queries::declare(planner);
        });
        macro_rules! role {
            ($role:ident) => {
                let name = stringify!($role);
                add(name, "", $role::SUMMARY, &|planner| drop($role::plan(planner)));
                for node in &self.$role {
                    add(name, node.name, node.summary, &|planner| drop((node.plan)(planner)));
                }
            };
        }
        role!(continuation);
        role!(snes);
        role!(ksp);
        role!(pc);
        Schema { sections, fields }
    }
}
