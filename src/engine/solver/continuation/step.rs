//! The record of one converged continuation step.

use serde::{Deserialize, Serialize};

use std::time::Instant;

use crate::error::Reason;
use crate::solver::snes::equations::History;

/// One converged solve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// The value of the parameter.
    pub parameter: f64,
    /// Why the nonlinear solver stopped.
    pub reason: Reason,
    /// Its residuals and linear iterations.
    pub history: History,
    /// The time taken, with the rejected solves and without one-off analysis.
    pub seconds: f64,
    /// The values that were tried in vain since the last step.
    pub rejected: Vec<f64>,
    /// The runs on coarser meshes that gave the guess, the coarsest first.
    pub coarse_runs: Vec<CoarseRun>,
    /// Whether the branch of solutions turns back here.
    pub is_fold: bool,
}

/// The converged solves on one coarser mesh.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CoarseRun {
    pub dofs: u64,
    #[serde(rename = "re")]
    pub values: Vec<f64>,
    /// For each value, the linear iterations in each Newton step.
    pub krylov: Vec<Vec<usize>>,
}

impl Step {
    /// The step whose solve has just ended, and which `began` before the `rejected` ones.
    pub(super) fn new(
        parameter: f64,
        solved: (Reason, History),
        began: Instant,
        rejected: Vec<f64>,
    ) -> Self {
        let ((reason, history), seconds) = (solved, began.elapsed().as_secs_f64());
        let coarse_runs = Vec::new();
        Self { parameter, reason, history, seconds, rejected, coarse_runs, is_fold: false }
    }
}
