//! A flow's part of the JSON report.

use std::time::Instant;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::periodic::Periodic;
use super::signal::Signal;
use crate::error::{Reason, Result};
use crate::flow::case::parameters::{RE, label};
use crate::flow::case::scales::units::Unit;
use crate::flow::{Flow, Scales};
use crate::options::parse::value;
use crate::solver::continuation::run::Continuation;
use crate::solver::continuation::step::{CoarseRun, Recovery, Step};
use crate::solver::snes::equations::History;
use crate::solver::stability::record::{Bifurcation, Method, Stability};
use crate::solver::ts::run::TimeStep;

/// The converged steps of a flow, without the Stokes start.
#[derive(Serialize, Deserialize)]
pub struct Steps {
    pub steps: Vec<StepReport>,
    /// The values at which the branch has turned back, if it was followed by arclength.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub folds: Option<Vec<f64>>,
    /// Those of all steps in turn, if they were looked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bifurcations: Option<Vec<Bifurcation>>,
    /// In a run in time, the quantities that have become periodic.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub periodic: Option<IndexMap<String, Periodic>>,
}

impl Steps {
    /// Those of a `continuation`, or else of a run in time.
    pub fn new(steps: Vec<StepReport>, continuation: Option<&Continuation>) -> Self {
        let Some(continuation) = continuation else {
            let periodic = Some(periodic(&steps));
            return Self { steps, folds: None, bifurcations: None, periodic };
        };
        let folds = steps.iter().filter(|step| step.is_fold).map(StepReport::value);
        let analyses = || steps.iter().filter_map(|step| step.stability.as_ref());
        let bifurcations = analyses().flat_map(|it| it.bifurcations.clone());
        let were_sought = continuation.stability.as_ref().is_some_and(|it| it.locates);
        Self {
            folds: continuation.passes_folds().then(|| folds.collect()),
            bifurcations: were_sought.then(|| bifurcations.collect()),
            periodic: None,
            steps,
        }
    }
}

/// The quantity `name` in those `steps` in time that have it.
pub fn signal(steps: &[StepReport], name: &str) -> Signal {
    let point = |step: &StepReport| Some([step.time?, *step.quantities.get(name)?]);
    Signal(steps.iter().filter_map(point).collect())
}

/// Those quantities that are periodic at the end of the `steps`, by name.
pub fn periodic(steps: &[StepReport]) -> IndexMap<String, Periodic> {
    let names = steps.last().into_iter().flat_map(|step| step.quantities.keys());
    names.filter_map(|name| Some((name.clone(), Periodic::of(&signal(steps, name))?))).collect()
}

/// Checkpoints hold these too, so a new field needs a default.
#[derive(Clone, Serialize, Deserialize)]
pub struct StepReport {
    #[serde(serialize_with = "whole_if_possible")]
    pub re: f64,
    /// All parameters, with `re`. A checkpoint may lack them if it has no other.
    #[serde(default)]
    pub parameters: IndexMap<String, f64>,
    /// The one that is continued, unless that is `re`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub continued: Option<String>,
    /// In an unsteady flow, the time at the end of the step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<f64>,
    /// The attempts at that step which were in vain.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub rejections: usize,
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
    /// The values that were tried in vain since the last step.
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
    /// The real and the imaginary part of each one that has been found, the rightmost first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub eigenvalues: Vec<[f64; 2]>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stability: Option<StabilityReport>,
}

/// How the eigenvalues of a step were found, and what they show.
#[derive(Clone, Serialize, Deserialize)]
pub struct StabilityReport {
    pub method: Method,
    /// The largest relative true residual of an eigenvalue.
    pub residual: f64,
    /// The iterations of each shifted solve on the finest mesh.
    pub krylov: Vec<usize>,
    pub seconds: f64,
    /// Those between the step before and this one.
    pub bifurcations: Vec<Bifurcation>,
    #[serde(rename = "switched")]
    pub has_switched: bool,
}

impl StabilityReport {
    fn new(stability: &Stability) -> Self {
        let Stability { modes, method, bifurcations, has_switched, krylov, seconds, .. } =
            stability;
        Self {
            method: *method,
            residual: modes.iter().fold(0.0, |most, mode| mode.error.max(most)),
            krylov: krylov.clone(),
            seconds: *seconds,
            bifurcations: bifurcations.clone(),
            has_switched: *has_switched,
        }
    }
}

fn is_zero(count: &usize) -> bool {
    *count == 0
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
        Self::at(None, step, flow, x)
    }

    fn at(time: Option<f64>, step: &Step, flow: &Flow, x: &[f64]) -> Result<Self> {
        let Step {
            parameter,
            reason,
            history,
            seconds,
            rejected,
            coarse_runs,
            is_fold,
            recovery,
            stability,
        } = step.clone();
        let mut quantities = flow.quantities(x)?;
        let eigenvalues = stability.as_ref().map_or_else(Vec::new, |it| it.eigenvalues());
        if let Some(leading) = eigenvalues.first() {
            quantities.insert("growth_rate".into(), (leading.re, Unit::RATE));
            quantities.insert("angular_frequency".into(), (leading.im.abs(), Unit::RATE));
        }
        let mut units: Vec<_> =
            quantities.values().map(|&(_, unit)| flow.scales().reported(unit)).collect();
        let mut quantities: IndexMap<_, _> =
            quantities.into_iter().map(|(name, (value, _))| (name, value)).collect();
        let (case, parameters) = (&flow.level.case, flow.level.case.parameters.at(parameter));
        for derived in &case.derived {
            let known = parameters
                .clone()
                .into_iter()
                .chain(quantities.clone())
                .chain(time.map(|it| ("t".into(), it)));
            quantities
                .extend(derived.value(&known.collect()).map(|value| (derived.name.clone(), value)));
        }
        // A derived quantity says nothing of whether two runs agree that its terms do not.
        units.resize(quantities.len(), f64::INFINITY);
        Ok(Self {
            re: parameters[RE],
            parameters,
            continued: Some(case.parameters.continued.clone()).filter(|name| name != RE),
            time,
            rejections: 0,
            converged: true,
            reason,
            krylov: history.krylov,
            residuals: history.residuals,
            seconds,
            units,
            quantities,
            scales: Some(flow.scales()),
            rejected,
            coarse_runs,
            is_fold,
            recovery,
            peak_memory_bytes: None,
            eigenvalues: eigenvalues.iter().map(|value| [value.re, value.im]).collect(),
            stability: stability.as_deref().map(StabilityReport::new),
        })
    }

    /// The report of a step that has reached `x` at a `time`. It keeps no more than a row of a table, since
    /// there may be very many. Collective.
    pub fn in_time(
        (parameter, time): (f64, f64),
        step: &TimeStep,
        flow: &Flow,
        x: &[f64],
    ) -> Result<Self> {
        let mut history = History::default();
        history.krylov = step.history.krylov.clone();
        let solved = Step::new(parameter, (step.reason, history), Instant::now(), Vec::new());
        let mut report =
            Self { rejections: step.rejections, ..Self::at(Some(time), &solved, flow, x)? };
        report.seconds = step.seconds;
        report.scales.take_if(|_| !step.is_output);
        if !step.is_output {
            report.units = Vec::new();
        }
        Ok(report)
    }

    /// The name of the parameter that is continued.
    pub fn parameter(&self) -> &str {
        self.continued.as_deref().unwrap_or(RE)
    }

    /// That parameter's value.
    pub fn value(&self) -> f64 {
        self.parameters.get(self.parameter()).copied().unwrap_or(self.re)
    }

    /// What headings call that parameter.
    pub fn label(&self) -> &str {
        label(self.parameter())
    }

    /// The parameter and its value, in words.
    pub fn setting(&self) -> String {
        format!("{} {}", self.label(), value::rounded(self.value(), 7))
    }

    /// Its time, or else that setting.
    pub fn place(&self) -> String {
        self.time.map_or_else(|| self.setting(), |time| format!("time {}", value::rounded(time, 7)))
    }

    pub fn total_krylov(&self) -> usize {
        self.krylov.iter().sum()
    }

    /// Krylov iterations for each Newton step.
    pub fn average_krylov(&self) -> f64 {
        self.total_krylov() as f64 / self.krylov.len().max(1) as f64
    }
}
