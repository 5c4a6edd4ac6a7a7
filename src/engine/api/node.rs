//! A user's preconditioner in the tree: its options, its children, and its view of the system.

use std::fmt;
use std::ops::RangeBounds;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::matrix::{Matrix, check_length};
use crate::error::{Error, Result};
use crate::linalg::Operator;
use crate::options::Prefix;
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::pc::role::Plan;
use crate::solver::{Builder, Planner, System};

/// The options under a node's prefix. A key has no dash, and ignores letter case.
///
/// Reading never fails: a bad value is reported with all other errors when the solver is made.
pub struct NodeOptions<'a> {
    planner: &'a mut Planner,
    children: Vec<Builder<dyn InnerKsp>>,
}

/// A solver inside a user's preconditioner, which [`Node::solve`] applies.
#[derive(Clone, Copy, Debug)]
pub struct Child(usize);

impl NodeOptions<'_> {
    /// A number in `range`.
    ///
    /// # Panics
    /// If `default` is out of the range.
    pub fn real(
        &mut self,
        key: &str,
        default: f64,
        range: impl RangeBounds<f64>,
        help: &str,
    ) -> f64 {
        self.planner.real(&key.to_lowercase(), default, range, help)
    }

    /// An integer in `range`.
    ///
    /// # Panics
    /// If `default` is out of the range.
    pub fn count(
        &mut self,
        key: &str,
        default: usize,
        range: impl RangeBounds<usize>,
        help: &str,
    ) -> usize {
        self.planner.count(&key.to_lowercase(), default, range, help)
    }

    /// A flag that is off unless given.
    pub fn flag(&mut self, key: &str, help: &str) -> bool {
        self.planner.flag(&key.to_lowercase(), help)
    }

    /// One of some named values, by default the first.
    ///
    /// # Panics
    /// If there are no choices.
    pub fn choice<T>(&mut self, key: &str, choices: &[(&'static str, T)], help: &str) -> T
    where
        T: Clone + Send + Sync + 'static,
    {
        self.planner.choice(&key.to_lowercase(), choices, help)
    }

    /// Refuses the node on a system that has no entries, such as a matrix-free Schur complement.
    pub fn needs_matrix(&mut self) {
        self.planner.needs_matrix();
    }

    /// Plans a solver for the node's own system, whose options go on with `prefix`. By default it
    /// applies its preconditioner once. It is updated whenever the node is.
    pub fn child(&mut self, prefix: &str, help: &str) -> Child {
        let prefix = Prefix::new(prefix.to_lowercase()).with("ksp_type", "preonly");
        let child = self.planner.ksp(prefix, self.planner.info().clone(), help);
        self.adopt(child)
    }

    /// The same for one of the [problem's named matrices](crate::Problem::matrix). By default it
    /// solves exactly.
    pub fn child_for_matrix(&mut self, name: &str, prefix: &str, help: &str) -> Child {
        let child = self.planner.named_matrix_solver(name, &prefix.to_lowercase(), help);
        self.adopt(child)
    }

    fn adopt(&mut self, child: Builder<dyn InnerKsp>) -> Child {
        self.children.push(child);
        Child(self.children.len() - 1)
    }
}

/// A user's preconditioner's view of the system that it serves. Clones share it.
#[derive(Clone)]
pub struct Node(Arc<Bound>);

struct Bound {
    system: System,
    prefix: String,
    pmat: OnceLock<Result<Matrix>>,
    children: Vec<Mutex<Box<dyn InnerKsp>>>,
}

impl Node {
    /// The number of unknowns.
    pub fn rows(&self) -> usize {
        self.0.system.layout.owned()
    }

    /// The prefix of the node's options, such as `fieldsplit_pressure_`.
    pub fn prefix(&self) -> &str {
        &self.0.prefix
    }

    /// The preconditioning matrix with its current values, unless the system is matrix-free.
    ///
    /// # Errors
    /// The failure of whatever computes those values.
    pub fn matrix(&self) -> Result<Option<&Matrix>> {
        let Bound { system, pmat, .. } = &*self.0;
        if system.operators.pmat().is_none() {
            return Ok(None);
        }
        let matrix =
            pmat.get_or_init(|| system.matrix().map(Matrix)).as_ref().map_err(Clone::clone)?;
        matrix.0.refresh().map(|_| Some(matrix))
    }

    /// Overwrites `y` with the operator times `x`. The operator may be a Schur complement.
    ///
    /// # Errors
    /// A vector of the wrong length, or the failure of a solve inside the operator.
    pub fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        check_length("the vector", x, self.rows())?;
        check_length("the product", y, self.rows())?;
        self.0.system.amat().apply(x, y)
    }

    /// Overwrites `x` with the solution of a `child` for the right-hand side `b`.
    ///
    /// # Errors
    /// A vector of the wrong length, or the failure of that solver.
    pub fn solve(&self, child: Child, b: &[f64], x: &mut [f64]) -> Result<()> {
        let stranger = || Error::input("this child was planned by another node");
        let mut solver = self.0.children.get(child.0).ok_or_else(stranger)?.lock();
        check_length("the right-hand side", b, solver.system().layout.owned())?;
        check_length("the solution", x, b.len())?;
        solver.apply(b, x)
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Node").field("prefix", &self.prefix()).finish_non_exhaustive()
    }
}

/// Plans a user's node. `read` reads its options and gives its set-up, or declines to plan it.
pub(super) fn plan<S, A>(
    planner: &mut Planner,
    read: impl FnOnce(&mut NodeOptions) -> Option<S>,
) -> Option<Plan>
where
    S: FnMut(&Node) -> Result<A> + Clone + Send + Sync + 'static,
    A: FnMut(&[f64], &mut [f64]) -> Result<()> + Send + 'static,
{
    let prefix = planner.name("")[1..].to_owned();
    let mut options = NodeOptions { planner, children: Vec::new() };
    let set_up = read(&mut options)?;
    // The library does not estimate memory.
    options.planner.memory.negligible();
    let children = options.children;
    Some(Builder::new(move |system| {
        let children = children.iter().map(|child| child.bind(system).map(Mutex::new));
        let node = Node(Arc::new(Bound {
            system: system.clone(),
            prefix: prefix.clone(),
            pmat: OnceLock::new(),
            children: children.collect::<Result<_>>()?,
        }));
        Ok(Custom { node, set_up: set_up.clone(), apply: None })
    }))
}

struct Custom<S, A> {
    node: Node,
    set_up: S,
    apply: Option<A>,
}

impl<S, A> Inverse for Custom<S, A>
where
    S: FnMut(&Node) -> Result<A> + Send,
    A: FnMut(&[f64], &mut [f64]) -> Result<()> + Send,
{
    fn update(&mut self) -> Result<()> {
        self.apply = None;
        self.node.0.system.amat().refresh()?;
        for child in &self.node.0.children {
            child.lock().update()?;
        }
        self.apply = Some(self.node.0.system.comm().sync_error((self.set_up)(&self.node))?);
        Ok(())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let early = || Error::Internal("a preconditioner was applied before its set-up".into());
        self.node.0.system.comm().sync_error(self.apply.as_mut().ok_or_else(early)?(b, x))
    }
}
