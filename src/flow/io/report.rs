//! The JSON report of a run.

use std::path::Path;
use std::time::Instant;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Failure, Reason, Result};
use crate::flow::{Flow, Scales};
use crate::options::tree::Tree;
use crate::output;
use crate::parallel::{Comm, memory};
use crate::solver::continuation::Step;
use crate::solver::continuation::sequence::Approach;

/// What every run reports, round what is particular to the command.
#[derive(Serialize, Deserialize)]
pub(crate) struct Report<T> {
    pub converged: bool,
    pub dofs: u64,
    pub ranks: usize,
    pub threads: usize,
    pub seconds: f64,
    /// The largest of any rank, where the system tells.
    pub peak_memory_bytes: Option<u64>,
    pub options: IndexMap<String, String>,
    #[serde(flatten)]
    pub details: T,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub interrupted: bool,
}

/// The converged steps of a flow, without the Stokes start.
#[derive(Serialize, Deserialize)]
pub(crate) struct Steps {
    pub steps: Vec<StepReport>,
}

/// Checkpoints hold these too, so a new field needs a default.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StepReport {
    #[serde(serialize_with = "whole_if_possible")]
    pub re: f64,
    pub converged: bool,
    pub reason: Reason,
    pub krylov: Vec<usize>,
    pub residuals: Vec<f64>,
    pub seconds: f64,
    pub quantities: IndexMap<String, f64>,
    /// The scales to which the residuals refer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scales: Option<Scales>,
    /// The Reynolds numbers that were tried in vain since the last step.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rejected: Vec<f64>,
    /// The walks on coarser meshes that gave the guess.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub approach: Vec<Approach>,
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
        let Step { parameter: re, reason, history, seconds, rejected, approach } = step.clone();
        Ok(Self {
            re,
            converged: true,
            reason,
            krylov: history.krylov,
            residuals: history.residuals,
            seconds,
            quantities: flow.quantities(x)?,
            scales: Some(flow.scales()),
            rejected,
            approach,
            peak_memory_bytes: None,
        })
    }

    pub fn total_krylov(&self) -> usize {
        self.krylov.iter().sum()
    }

    /// Krylov steps for each Newton step.
    pub fn average_krylov(&self) -> f64 {
        self.total_krylov() as f64 / self.krylov.len().max(1) as f64
    }
}

impl<T: Serialize> Report<T> {
    /// The report of a run that began at `start` and has just ended with `result`. Collective.
    pub fn new(
        comm: &Comm,
        tree: &Tree,
        (start, dofs): (Instant, u64),
        result: &Result<()>,
        details: T,
    ) -> Self {
        Self {
            converged: result.is_ok(),
            dofs,
            ranks: comm.size(),
            threads: rayon::current_num_threads(),
            seconds: start.elapsed().as_secs_f64(),
            peak_memory_bytes: memory::peak(comm),
            options: tree.options(),
            details,
            failure: if let Err(Error::Failed(failure)) = result {
                Some(failure.clone())
            } else {
                None
            },
            interrupted: matches!(result, Err(Error::Interrupted)),
        }
    }

    /// The first rank writes the report, if there is a `path`. Collective.
    pub fn write(&self, comm: &Comm, path: Option<&Path>) -> Result<()> {
        on_first_rank(comm, path, |path| output::write_json(path, self))
    }
}

/// Lets the first rank work on a file, if there is one, and shares the result. Collective.
pub(crate) fn on_first_rank(
    comm: &Comm,
    path: Option<&Path>,
    work: impl FnOnce(&Path) -> Result<()>,
) -> Result<()> {
    comm.agree(path.filter(|_| comm.rank() == 0).map_or(Ok(()), work))
}
