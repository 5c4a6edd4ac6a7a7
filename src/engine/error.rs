//! Why a solver stopped, and the errors that end a run.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::input::Diagnostic;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What ends a run early. Every rank receives the same error.
#[derive(Clone, Debug, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options or an input file are wrong, or a path that was given cannot be written to.
    #[error("{}", .0.iter().map(Diagnostic::to_string).collect::<Vec<_>>().join("\n"))]
    Input(Vec<Diagnostic>),
    /// A node of the solver tree did not converge, or broke down.
    #[error("{0}")]
    Failed(Failure),
    /// The run was cancelled from outside.
    #[error("interrupted")]
    Interrupted,
    /// The system failed to store some output, for instance because the disk is full.
    #[error("{0}")]
    Io(String),
    /// The system has refused the memory for a large array.
    #[error("out of memory: a further {} MB are not to be had", bytes.div_ceil(1_000_000))]
    OutOfMemory {
        /// The size of the array.
        bytes: usize,
    },
    /// The crate has a bug. Please report the message and the options that led to it.
    #[error("internal error: {0}")]
    Internal(String),
}

impl Error {
    /// The failure of an attempt to write. A path that does not exist or is not allowed is the
    /// user's to correct, so that is an error in the input.
    #[doc(hidden)]
    pub fn output(attempt: impl fmt::Display, error: &std::io::Error) -> Self {
        use std::io::ErrorKind::*;
        let message = format!("cannot {attempt}: {error}");
        match error.kind() {
            NotFound | PermissionDenied | AlreadyExists | NotADirectory | IsADirectory
            | ReadOnlyFilesystem | InvalidInput | InvalidFilename => Self::input(message),
            _ => Self::Io(message),
        }
    }

    /// Whether a run has ended for a reason that has nothing to do with convergence or a signal.
    #[doc(hidden)]
    pub fn is_fatal(&self) -> bool {
        matches!(self, Self::Input(_) | Self::Io(_) | Self::OutOfMemory { .. } | Self::Internal(_))
    }

    /// The error as the program shows it.
    #[doc(hidden)]
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        match self {
            Self::Input(diagnostics) => diagnostics.clone(),
            other => vec![Diagnostic::error(other.to_string())],
        }
    }

    /// An error in the input that has no place in a file.
    pub fn input(message: impl Into<String>) -> Self {
        Diagnostic::error(message).into()
    }

    /// A numerical failure. The node that it passes through first adds its path.
    pub fn failed(reason: Reason, detail: impl Into<String>) -> Self {
        let detail = detail.into();
        Self::Failed(Failure { path: String::new(), reason, detail, likely_causes: Vec::new() })
    }

    /// Says in which of a node's blocks or patches a numerical failure began.
    pub fn in_part(mut self, part: fmt::Arguments) -> Self {
        if let Self::Failed(failure) = &mut self {
            failure.detail = format!("{part}: {}", failure.detail);
        }
        self
    }

    /// Blames the node at `path`, unless a deeper one is blamed already.
    pub fn within(mut self, path: &str) -> Self {
        if let Self::Failed(failure) = &mut self
            && failure.path.is_empty()
        {
            failure.path = path.to_owned();
        }
        self
    }
}

impl From<Diagnostic> for Error {
    fn from(error: Diagnostic) -> Self {
        Self::Input(vec![error])
    }
}

impl From<Vec<Diagnostic>> for Error {
    fn from(errors: Vec<Diagnostic>) -> Self {
        Self::Input(errors)
    }
}

/// A numerical failure and the node where it began.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Failure {
    /// The nodes from the root of the tree down to the one that failed.
    pub path: String,
    /// That node's reason.
    pub reason: Reason,
    /// The residual, row or patch that caused it.
    pub detail: String,
    /// What in the problem may have caused it, each with a remedy.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub likely_causes: Vec<String>,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}\n  in {}", self.reason, self.detail, self.path)?;
        self.likely_causes.iter().try_for_each(|cause| write!(f, "\n  likely cause: {cause}"))
    }
}

/// Why an iteration stopped. Prints as PETSc spells it, such as `CONVERGED_RTOL`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[non_exhaustive]
pub enum Reason {
    /// The linear residual fell by `-ksp_rtol`.
    ConvergedRtol,
    /// The linear residual fell below `-ksp_atol`.
    ConvergedAtol,
    /// A fixed number of linear iterations was asked for, and taken.
    ConvergedIts,
    /// The Krylov space holds the exact solution.
    ConvergedHappyBreakdown,
    /// The nonlinear residual fell below `-snes_atol`.
    ConvergedFnormAbs,
    /// The nonlinear residual fell by `-snes_rtol`.
    ConvergedFnormRelative,
    /// The Newton step is below `-snes_stol` times the iterate.
    ConvergedSnormRelative,
    /// `-ksp_max_it` iterations were not enough.
    DivergedIts,
    /// The residual grew beyond the divergence tolerance.
    DivergedDtol,
    /// The Krylov recurrence broke down.
    DivergedBreakdown,
    /// The method needs a definite preconditioner.
    DivergedIndefinitePc,
    /// The method needs a definite operator.
    DivergedIndefiniteMat,
    /// The linear residual is not finite.
    DivergedNanorinf,
    /// A preconditioner could not be built or applied.
    DivergedPcFailed,
    /// `-snes_max_it` steps were not enough.
    DivergedMaxIt,
    /// The nonlinear residual is not finite.
    DivergedFnormNan,
    /// The linear solve of a Newton step failed.
    DivergedLinearSolve,
    /// No step length reduces the residual.
    DivergedLineSearch,
    /// The time allowed has passed.
    DivergedTimeout,
    /// The linear iterate has reached the edge of a trust region.
    ConvergedStepLength,
    /// The method has met a direction of negative curvature, and was told to stop there.
    ConvergedNegCurve,
    /// The residual of the normal equations fell by `-ksp_rtol`.
    ConvergedRtolNormalEquations,
    /// A nonlinear solver inside this one failed.
    DivergedInner,
    /// The trust region has shrunk to nothing.
    DivergedTrDelta,
    /// The equations have no meaning at an iterate, as where a viscosity is not positive.
    DivergedFunctionDomain,
}

impl Reason {
    /// Whether this is one of the `CONVERGED_` reasons.
    pub fn converged(self) -> bool {
        use Reason::*;
        matches!(
            self,
            ConvergedRtol
                | ConvergedAtol
                | ConvergedIts
                | ConvergedHappyBreakdown
                | ConvergedFnormAbs
                | ConvergedFnormRelative
                | ConvergedSnormRelative
                | ConvergedStepLength
                | ConvergedNegCurve
                | ConvergedRtolNormalEquations
        )
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}
