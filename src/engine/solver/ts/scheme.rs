//! What a method gives to the integration that runs it.

use std::sync::Arc;

use super::past::Past;
use super::stage::StageSolver;
use crate::error::Result;

pub(crate) trait Scheme: Send + Sync {
    /// Tries one step of this `size`. Collective.
    fn attempt(&self, solver: &mut StageSolver, past: &Past, size: f64) -> Result<Attempt>;
}

pub(crate) struct Attempt {
    /// The new solution, and any values inside the step that later ones are to see, the latest first.
    pub points: Vec<(f64, Vec<f64>)>,
    /// A value that is to come after all the points of the past.
    pub earlier: Option<(f64, Vec<f64>)>,
    pub rate: Vec<f64>,
    /// An estimate of the local error, and the power of the step's size with which that grows.
    pub error: Option<(Vec<f64>, usize)>,
}

/// A planned method.
pub(crate) struct Integrator {
    pub scheme: Arc<dyn Scheme>,
    /// The points of the past that it reads.
    pub memory: usize,
    /// The stages that it solves for at once.
    pub coupled: usize,
    /// Whether it solves with I x J + K x M, and not with J + shift M.
    pub is_staged: bool,
    /// Whether it reads the rate at the start of a step.
    pub needs_rate: bool,
    /// Whether PETSc adapts its steps by default.
    pub adapts: bool,
    /// Whether it is stable only if a step is at most twice the last.
    pub grows_slowly: bool,
}
