//! One run of a study, on a flow, a linear system or an eigenvalue problem.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::eigen::inputs::PencilInputs;
use super::eigen::trial::{self as eigen, EigenTrial};
use super::linear::inputs::Inputs;
use super::linear::trial::{self as linear, Details, LinearTrial, Solved};
use super::settings::{Subject, SystemFiles};
use crate::driver::clobber;
use crate::driver::observer::Observer;
use crate::driver::report::Report;
use crate::driver::sources::Specs;
use crate::error::Result;
use crate::flow::io::report::{StepReport, Steps};
use crate::input::Diagnostic;
use crate::options::parse::value::rounded;
use crate::options::tree::Tree;
use crate::parallel::Comm;
use crate::run::job::Problem;
use crate::run::trial::{FlowTrial, progress};
use crate::solver::Context;

/// A [`Subject`], with what is read only once for all its runs.
pub(crate) enum Loaded<'a> {
    Flow(&'a str),
    Matrix(&'a SystemFiles, Box<Inputs>),
    Pencil(&'a SystemFiles, Box<PencilInputs>),
}

/// A run whose options have passed the check.
pub(crate) enum Trial<'a> {
    Flow(Box<FlowTrial>, Box<Problem>),
    Matrix(Box<LinearTrial>, &'a SystemFiles, &'a Inputs),
    Pencil(Box<EigenTrial>, &'a SystemFiles, &'a PencilInputs),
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
    Pencil {
        #[serde(flatten)]
        details: eigen::Details,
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
            Self::Pencil(files, inputs) => {
                let (options, notes) = linear::options(files, specs, overrides, comm)?;
                let mut trial = EigenTrial::new(inputs, &options, specs.strictness, comm, context)?;
                trial.planned.diagnostics.splice(..0, notes);
                Trial::Pencil(trial.into(), files, inputs)
            }
        })
    }
}

impl Trial<'_> {
    pub fn tree(&self) -> &Tree {
        match self {
            Self::Flow(trial, _) => &trial.planned.tree,
            Self::Matrix(trial, ..) => &trial.planned.tree,
            Self::Pencil(trial, ..) => &trial.planned.tree,
        }
    }

    pub fn is_in_time(&self) -> bool {
        matches!(self, Self::Flow(trial, _) if trial.planned.plan.ts.is_some())
    }

    pub fn diagnostics(&self) -> &Vec<Diagnostic> {
        match self {
            Self::Flow(trial, _) => &trial.planned.diagnostics,
            Self::Matrix(trial, ..) => &trial.planned.diagnostics,
            Self::Pencil(trial, ..) => &trial.planned.diagnostics,
        }
    }

    /// Refuses a `report` that would replace one of the files that the run reads or writes.
    pub fn check_files(&self, report: Option<&Path>) -> Result<()> {
        match self {
            Self::Flow(trial, problem) => problem.check_files(&trial.planned, report),
            Self::Matrix(trial, files, _) => {
                clobber::check(&trial.planned, &files.paths(), &[("--report", report)])
            }
            Self::Pencil(trial, files, _) => {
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
        let warnings = |remarks: Vec<Diagnostic>| {
            remarks.iter().filter(|it| it.is_warning()).map(|it| it.message().to_owned()).collect()
        };
        match self {
            Self::Flow(trial, _) => {
                let (report, result) = trial.run(timeout, observer, show);
                Ok((report.map(Results::Flow), result))
            }
            Self::Matrix(trial, _, inputs) => {
                let Solved { report, result, remarks, .. } =
                    trial.time(inputs, timeout, observer)?;
                let doubts = warnings(remarks);
                Ok((report.map(|details| Results::Matrix { details, doubts }), result))
            }
            Self::Pencil(trial, _, inputs) => {
                let eigen::Solved { report, result, remarks, .. } =
                    trial.time(inputs, timeout, observer)?;
                let doubts = warnings(remarks);
                Ok((report.map(|details| Results::Pencil { details, doubts }), result))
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
        if let Self::Matrix { doubts, .. } | Self::Pencil { doubts, .. } = self {
            doubts
        } else {
            &[]
        }
    }

    /// How far the solve has come, to follow a verb.
    pub fn progress(&self) -> String {
        progress(self.steps())
    }

    /// The time that an unsteady flow has reached.
    pub fn time(&self) -> Option<f64> {
        self.steps().last()?.time
    }

    /// The value that the parameter of a flow has reached.
    pub fn reached(&self) -> Option<String> {
        self.steps().last().map(|step| rounded(step.value(), 7))
    }
}
