//! A nonlinear system, and the history of its solve.

use crate::error::Result;
use crate::linalg::vector;
use crate::parallel::Comm;
use crate::solver::System;

/// Equations F(x) = 0. Its methods are collective.
pub trait Equations {
    /// The Jacobian, whose pattern is fixed and whose values follow [`Self::linearise`].
    fn jacobian(&self) -> System;
    /// f = F(x)
    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()>;
    /// Makes the Jacobian that of `x`.
    fn linearise(&self, x: &[f64]) -> Result<()>;
    /// The size of `x`, against which `-snes_stol` measures a step.
    fn magnitude(&self, comm: &Comm, x: &[f64]) -> f64 {
        vector::norm(comm, x)
    }
    /// The largest first residual that `-snes_rtol` may refer to.
    fn largest_reference(&self) -> f64 {
        f64::INFINITY
    }
}

/// The course of a nonlinear solve.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct History {
    /// The linear iterations in each step.
    pub krylov: Vec<usize>,
    /// The norm of F, from step 0 on.
    pub residuals: Vec<f64>,
}
