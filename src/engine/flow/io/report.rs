//! A flow's part of the JSON report.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::error::{Reason, Result};
use crate::flow::{Flow, Scales};
use crate::solver::continuation::run::Continuation;
use crate::solver::continuation::step::{CoarseRun, Recovery, Step};

/// The converged steps of a flow, without the Stokes start.
#[derive(Serialize, Deserialize)]
pub struct Steps {
    pub steps: Vec<StepReport>,
    /// The Reynolds numbers at which the branch has turned back, if it was followed by arclength.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub folds: Option<Vec<f64>>,
}

impl Steps {
    pub fn new(steps: Vec<StepReport>, continuation: &Continuation) -> Self {
        let folds = steps.iter().filter(|step| step.is_fold).map(|step| step.re);
        Self { folds: continuation.passes_folds().then(|| folds.collect()), steps }
    }
}

/// Checkpoints hold these too, so a new field needs a default.
#[derive(Clone, Serialize, Deserialize)]
pub struct StepReport {
    #[serde(serialize_with = "whole_if_possible")]
    pub re: f64,
    pub converged: bool,
    pub reason: Reason,
    pub krylov: Vec<usize>,
    pub residuals: Vec<f64>,
    pub seconds: f64,
    pub quantities: IndexMap<String, f64>,
    /// The size of the unit of each of those, if the step was solved in this run.
    #[serde(skip)]
    pub units: Vec<f64>,
    /// The scales to which the residuals refer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scales: Option<Scales>,
    /// The Reynolds numbers that were tried in vain since the last step.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rejected: Vec<f64>,
    /// The runs on coarser meshes that gave the guess.
    #[serde(default, skip_serializing_if = "Vec::is_empty", rename = "approach")]
    pub coarse_runs: Vec<CoarseRun>,
    /// Whether the branch turns back here.
    #[serde(default, skip_serializing_if = "std::ops::Not::not", rename = "fold")]
    pub is_fold: bool,
    /// The way that was taken after the solve from the guess had failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recovery: Option<Recovery>,
    /// In a comparison, the run's peak up to here.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub peak_memory_bytes: Option<u64>,
}

fn whole_if_possible<S: serde::Serializer>(
    &number: &f64,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    if number.fract() == 0.0 && number.abs() < 1e15 {
        serializer.serialize_i64(number as i64)
    } else {
        serializer.serialize_f64(number)
    }
}

impl StepReport {
    /// The report of a step that has just reached the solution `x`. Collective.
    pub fn new(step: &Step, flow: &Flow, x: &[f64]) -> Result<Self> {
        let Step {
            parameter: re,
            reason,
            history,
            seconds,
            rejected,
            coarse_runs,
            is_fold,
            recovery,
        } = step.clone();
        let quantities = flow.quantities(x)?;
        Ok(Self {
            re,
            converged: true,
            reason,
            krylov: history.krylov,
            residuals: history.residuals,
            seconds,
            units: quantities.values().map(|&(_, unit)| flow.scales().reported(unit)).collect(),
            quantities: quantities.into_iter().map(|(name, (value, _))| (name, value)).collect(),
            scales: Some(flow.scales()),
            rejected,
            coarse_runs,
            is_fold,
            recovery,
            peak_memory_bytes: None,
        })
    }

    pub fn total_krylov(&self) -> usize {
        self.krylov.iter().sum()
    }

    /// Krylov iterations for each Newton step.
    pub fn average_krylov(&self) -> f64 {
        self.total_krylov() as f64 / self.krylov.len().max(1) as f64
    }
}
