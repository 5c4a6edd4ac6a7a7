//! What a nonlinear method gives to the solver that runs it, and what it is given.

use super::equations::Equations;
use super::linear::Linear;
use super::preconditioner::{Preconditioner, Usage};
use super::progress::Progress;
use crate::error::Result;
use crate::linalg::vector;
use crate::parallel::Comm;
use crate::solver::memory::estimate::MemoryEstimate;
use crate::solver::{Builder, NodeLog, Planner, System, Work};

/// The steps of one method. Its methods are collective.
pub(crate) trait SnesMethod {
    /// Forgets what it has learnt in the last solve.
    fn begin(&mut self) {}

    /// Moves `point` by one step. Returns whether the step was so short that the solve is over.
    fn step(&mut self, run: &mut Run, point: &mut Point) -> Result<bool>;

    /// Its solver for the exact Jacobian, if it has one.
    fn linear(&mut self) -> Option<&mut Linear> {
        None
    }
}

/// A planned method.
pub(crate) struct Nonlinear {
    pub build: Builder<dyn SnesMethod>,
    pub properties: Properties,
}

impl Nonlinear {
    pub fn new<M: SnesMethod + 'static>(
        properties: Properties,
        bind: impl Fn(&System) -> Result<M> + Send + Sync + 'static,
    ) -> Self {
        Self { build: Builder::boxed(move |system| Ok(Box::new(bind(system)?) as _)), properties }
    }
}

/// What the shared options need to know of a method.
#[derive(Clone, Copy)]
pub(crate) struct Properties {
    /// The default of `-snes_max_it`. Without one, the method takes one step and has no test.
    pub max_it: Option<usize>,
    /// The default of `-snes_stol`.
    pub stol: f64,
    /// The ways in which it can use a nonlinear preconditioner, its default first.
    pub usages: &'static [Usage],
}

impl Properties {
    pub const NEWTON: Self =
        Self { max_it: Some(50), stol: 1e-8, usages: &[Usage::Right, Usage::Residual] };
    /// For a method that converges linearly.
    pub const SLOW: Self = Self { max_it: Some(10_000), ..Self::NEWTON };
}

/// States that the node holds so many vectors.
pub(super) fn holds_vectors(options: &mut Planner, count: usize) {
    options.memory.add(move |work| MemoryEstimate::spread(8.0 * count as f64 * work.unknowns()));
}

/// Whether the node is inside another nonlinear solver.
pub(super) fn has_parent(options: &Planner) -> bool {
    options.tree(|tree| {
        tree.ancestry(options.node()).skip(1).any(|above| tree.0[above].role == "snes")
    })
}

/// An iterate, with its residual and the norm of that.
pub(crate) struct Point<'a> {
    pub x: &'a mut [f64],
    pub f: &'a mut [f64],
    pub norm: f64,
}

impl Point<'_> {
    /// A copy of this point in `room`.
    pub fn copied_to<'b>(&self, [x, f]: &'b mut [Vec<f64>; 2]) -> Point<'b> {
        vector::copy(self.x, x);
        vector::copy(self.f, f);
        Point { x, f, norm: self.norm }
    }

    pub fn move_to(&mut self, other: &Point) {
        vector::copy(other.x, self.x);
        vector::copy(other.f, self.f);
        self.norm = other.norm;
    }
}

/// The equations of a solve, whose evaluations are logged.
#[derive(Clone, Copy)]
pub(crate) struct Residual<'a> {
    pub equations: &'a dyn Equations,
    pub comm: &'a Comm,
    pub log: &'a NodeLog,
}

impl Residual<'_> {
    /// Overwrites `f` with the residual of `x`, and gives its norm.
    pub fn evaluate(&self, x: &[f64], f: &mut [f64]) -> Result<f64> {
        self.log.run(Work::Apply, self.comm, || self.equations.residual(x, f))?;
        Ok(vector::norm(self.comm, f))
    }

    /// Brings the residual of `point` up to date with its iterate.
    pub fn renew(&self, point: &mut Point) -> Result<()> {
        point.norm = self.evaluate(point.x, point.f)?;
        Ok(())
    }
}

/// A method's view of the solve in progress.
pub(crate) struct Run<'a> {
    pub residual: Residual<'a>,
    pub progress: &'a mut Progress,
    pub(super) preconditioner: Option<&'a Preconditioner>,
}

impl<'a> Run<'a> {
    pub fn comm(&self) -> &'a Comm {
        self.residual.comm
    }

    pub fn equations(&self) -> &'a dyn Equations {
        self.residual.equations
    }

    /// The same solve, at work on other `equations`.
    pub fn on<'b>(&'b mut self, equations: &'b dyn Equations) -> Run<'b> {
        let residual = Residual { equations, ..self.residual };
        Run { residual, progress: self.progress, preconditioner: None }
    }

    /// Moves `point` by the right preconditioner, and returns whether there is one.
    pub fn precondition(&mut self, point: &mut Point) -> Result<bool> {
        let Some(right) = self.preconditioner.filter(|it| it.usage == Usage::Right) else {
            return Ok(false);
        };
        right.improve(self.equations(), point).map(|()| true)
    }

    /// Overwrites `d` with the direction to step against: the residual, or x - N(x) under a left
    /// preconditioner N that leaves the residual as it is.
    pub fn direction(&mut self, point: &Point, d: &mut [f64]) -> Result<()> {
        match self.preconditioner.filter(|it| it.usage == Usage::Direction) {
            Some(left) => left.displacement(self.equations(), point.x, Some(point.f), d),
            None => {
                vector::copy(point.f, d);
                Ok(())
            }
        }
    }

    /// Whether a step of this `length` to `point` ends a method that has no Jacobian. Such a method
    /// also takes short steps when it stagnates, so the residual has to be near its goal too.
    pub fn has_settled(&self, length: f64, point: &Point) -> bool {
        self.progress.is_near_goal(point.norm)
            && self.progress.is_negligible(length, self.equations().magnitude(self.comm(), point.x))
    }
}

/// |a - b|. Collective.
pub(super) fn distance(comm: &Comm, a: &[f64], b: &[f64]) -> f64 {
    comm.all_sum(a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()).sqrt()
}
