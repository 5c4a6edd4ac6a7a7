//! The record of one converged continuation step.

use serde::{Deserialize, Serialize};

use std::sync::Arc;
use std::time::Instant;

use crate::error::Reason;
use crate::solver::snes::equations::History;
use crate::solver::stability::record::Stability;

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
    /// The way that was taken after the solve from the guess had failed.
    pub recovery: Option<Recovery>,
    /// The leading modes, if they are asked for.
    pub stability: Option<Arc<Stability>>,
}

/// The rough solves on the way to a value.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Recovery {
    #[serde(rename = "re")]
    pub values: Vec<f64>,
    /// For each value, the weight on the nonlinear term.
    pub weights: Vec<f64>,
    /// For each value, the linear iterations in each Newton step.
    pub krylov: Vec<Vec<usize>>,
    /// The number of solves that have failed.
    pub failures: usize,
}

/// The converged solves on one coarser mesh.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CoarseRun {
    pub dofs: u64,
    #[serde(rename = "re")]
    pub values: Vec<f64>,
    /// For each value, the linear iterations in each Newton step.
    pub krylov: Vec<Vec<usize>>,
    /// The way to the first value whose guess has failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recovery: Option<Recovery>,
}

impl Step {
    /// The step whose solve has just ended, and which `began` before the `rejected` ones.
    pub(crate) fn new(
        parameter: f64,
        solved: (Reason, History),
        began: Instant,
        rejected: Vec<f64>,
    ) -> Self {
        let ((reason, history), seconds) = (solved, began.elapsed().as_secs_f64());
        let coarse_runs = Vec::new();
        Self {
            parameter,
            reason,
            history,
            seconds,
            rejected,
            coarse_runs,
            is_fold: false,
            recovery: None,
            stability: None,
        }
    }
}
