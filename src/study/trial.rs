//! One run of a study, on a flow or on a linear system.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::linear::inputs::Inputs;
use super::linear::trial::{Details, LinearTrial, Solved};
use super::settings::{Subject, SystemFiles};
use crate::driver::clobber;
use crate::driver::observer::Observer;
use crate::driver::report::Report;
use crate::driver::sources::Specs;
use crate::error::Result;
use crate::flow::io::report::{StepReport, Steps};
use crate::input::Diagnostic;
use crate::options::tree::Tree;
use crate::parallel::Comm;
use crate::run::job::Problem;
use crate::run::trial::{FlowTrial, progress, reynolds};
use crate::solver::Context;

/// A [`Subject`], with what is read only once for all its runs.
pub(crate) enum Loaded<'a> {
    Flow(&'a str),
    Matrix(&'a SystemFiles, Box<Inputs>),
}

/// A run whose options have passed the check.
pub(crate) enum Trial<'a> {
    Flow(Box<FlowTrial>, Box<Problem>),
    Matrix(Box<LinearTrial>, &'a SystemFiles, &'a Inputs),
}

/// The details in the report of a run.
#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Results {
    Flow(Steps),
    Matrix {
        #[serde(flatten)]
        details: Details,
        /// The warnings about the solution.
        #[serde(skip)]
        doubts: Vec<String>,
    },
}

/// Its methods are collective.
impl<'a> Loaded<'a> {
    pub fn new(subject: &'a Subject, comm: &Comm, observer: &dyn Observer) -> Result<Self> {
        Ok(match subject {
            Subject::Flow { case, .. } => Self::Flow(case),
            Subject::Matrix(files) => Self::Matrix(files, Box::new(files.read(comm, observer)?)),
        })
    }

    /// Checks all that can be checked before a run.
    pub fn trial(
        &self,
        specs: &Specs,
        overrides: &[String],
        comm: &Comm,
        context: &Arc<Context>,
    ) -> Result<Trial<'_>> {
        Ok(match self {
            Self::Flow(case) => {
                let problem = Problem::new(case, specs);
                let trial = FlowTrial::new(&problem, overrides, comm, context)?;
                Trial::Flow(trial.into(), problem.into())
            }
            Self::Matrix(files, inputs) => {
                let trial = LinearTrial::new(files, inputs, specs, overrides, comm, context)?;
                Trial::Matrix(trial.into(), files, inputs)
            }
        })
    }
}

impl Trial<'_> {
    pub fn tree(&self) -> &Tree {
        match self {
            Self::Flow(trial, _) => &trial.planned.tree,
            Self::Matrix(trial, ..) => &trial.planned.tree,
        }
    }

    pub fn diagnostics(&self) -> &Vec<Diagnostic> {
        match self {
            Self::Flow(trial, _) => &trial.planned.diagnostics,
            Self::Matrix(trial, ..) => &trial.planned.diagnostics,
        }
    }

    /// Refuses a `report` that would replace one of the files that the run reads or writes.
    pub fn check_files(&self, report: Option<&Path>) -> Result<()> {
        match self {
            Self::Flow(trial, problem) => problem.check_files(&trial.planned, report),
            Self::Matrix(trial, files, _) => {
                clobber::check(&trial.planned, &files.paths(), &[("--report", report)])
            }
        }
    }

    /// Solves, and tells `show` how far it has come. Fails only if the inputs are wrong. Collective.
    pub fn run(
        self,
        timeout: Option<Duration>,
        observer: &dyn Observer,
        show: &dyn Fn(String),
    ) -> Result<(Report<Results>, Result<()>)> {
        match self {
            Self::Flow(trial, _) => {
                let reached = |re| show(format!("Re {}", reynolds(re)));
                let (report, result) = trial.run(timeout, observer, &reached);
                Ok((report.map(Results::Flow), result))
            }
            Self::Matrix(trial, _, inputs) => {
                let Solved { report, result, remarks, .. } =
                    trial.time(inputs, timeout, observer)?;
                let warnings = remarks.iter().filter(|remark| remark.is_warning());
                let doubts = warnings.map(|warning| warning.message().to_owned()).collect();
                Ok((report.map(|details| Results::Matrix { details, doubts }), result))
            }
        }
    }
}

impl Results {
    /// The steps of a continuation, of which a linear solve has none.
    pub fn steps(&self) -> &[StepReport] {
        if let Self::Flow(steps) = self { &steps.steps } else { &[] }
    }

    pub fn doubts(&self) -> &[String] {
        if let Self::Matrix { doubts, .. } = self { doubts } else { &[] }
    }

    /// How far the solve has come, to follow a verb.
    pub fn progress(&self) -> String {
        progress(self.steps())
    }

    /// The Reynolds number that a flow has reached.
    pub fn reynolds(&self) -> Option<String> {
        self.steps().last().map(|step| reynolds(step.re))
    }
}
