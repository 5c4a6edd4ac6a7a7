//! What a nonlinear method gives to the solver that runs it.

use super::linear::Linear;
use super::point::Point;
use super::properties::Properties;
use super::run::Run;
use crate::error::Result;
use crate::solver::memory::estimate::MemoryEstimate;
use crate::solver::{Builder, Planner, System};

/// The steps of one method. Its methods are collective.
pub trait SnesMethod {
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
