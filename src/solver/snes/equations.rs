//! A nonlinear system, and the history of its solve.

use crate::error::Result;
use crate::linalg::vector;
use crate::parallel::Comm;
use crate::solver::System;

/// Equations F(x) = 0. Its methods are collective.
pub(crate) trait Equations {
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
    /// The same equations on the next coarser mesh, if they can be discretised there.
    fn rediscretised(&self) -> Result<Option<Box<dyn CoarseLevel>>> {
        Ok(None)
    }
    /// Has later linearisations add the derivative in time, for an implicit step of this length in
    /// the equations' own unit of time. The system's description says whether they have one.
    fn set_time_step(&self, _step: f64) {}
}

/// Work on some equations that are only borrowed.
pub(crate) type Visit<'a> = dyn FnMut(&dyn Equations) -> Result<()> + 'a;

/// The level below some equations. Its methods are collective, and overwrite their last argument.
pub(crate) trait CoarseLevel {
    /// The Jacobian on this level.
    fn system(&self) -> System;
    /// Hands `work` the equations of this level, for the parameters that `fine` has at present.
    fn visit(&self, fine: &dyn Equations, work: &mut Visit) -> Result<()>;
    /// Carries an iterate down.
    fn inject(&self, fine: &[f64], coarse: &mut [f64]) -> Result<()>;
    /// Carries a residual down.
    fn restrict(&self, fine: &[f64], coarse: &mut [f64]) -> Result<()>;
    /// Carries a correction up.
    fn prolong(&self, coarse: &[f64], fine: &mut [f64]) -> Result<()>;
    /// Carries an iterate up. Any boundary values in `fine` stay.
    fn interpolate(&self, coarse: &[f64], fine: &mut [f64]) -> Result<()> {
        self.prolong(coarse, fine)
    }
}

/// The equations F(x) = b.
pub(super) struct Shifted<'a> {
    pub equations: &'a dyn Equations,
    pub b: &'a [f64],
}

impl Equations for Shifted<'_> {
    fn jacobian(&self) -> System {
        self.equations.jacobian()
    }

    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()> {
        self.equations.residual(x, f)?;
        vector::axpy(-1.0, self.b, f);
        Ok(())
    }

    fn linearise(&self, x: &[f64]) -> Result<()> {
        self.equations.linearise(x)
    }

    fn magnitude(&self, comm: &Comm, x: &[f64]) -> f64 {
        self.equations.magnitude(comm, x)
    }

    fn rediscretised(&self) -> Result<Option<Box<dyn CoarseLevel>>> {
        self.equations.rediscretised()
    }

    fn set_time_step(&self, step: f64) {
        self.equations.set_time_step(step);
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
