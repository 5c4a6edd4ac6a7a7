//! A nonlinear system, what else it may be capable of, and the history of its solve.

use std::ops::Range;

use crate::error::Result;
use crate::linalg::{Operator, vector};
use crate::solver::system::missing;
use crate::solver::{Coarser, System};

/// Equations F(x) = 0. Its methods are collective.
pub trait Equations {
    /// The Jacobian, whose pattern is fixed and whose values follow [`Self::linearise`].
    fn jacobian(&self) -> System;
    /// f = F(x)
    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()>;
    /// Makes the Jacobian that of `x`.
    fn linearise(&self, x: &[f64]) -> Result<()>;
    /// The owned rows of each field, if the unknowns and the equations are scaled to be of order one.
    /// The second is a multiplier, such as a pressure.
    fn fields(&self) -> Vec<Range<usize>> {
        Vec::new()
    }
    /// The largest first residual that `-snes_rtol` may refer to.
    fn largest_reference(&self) -> f64 {
        f64::INFINITY
    }
    /// The same equations with their derivative in time, if they have one.
    fn in_time(&self) -> Option<&dyn InTime> {
        None
    }
    /// Their mesh, if they can be discretised on a coarser one too.
    fn on_meshes(&self) -> Option<&dyn OnMeshes> {
        None
    }
}

/// Equations F(t, x, x') = 0, as PETSc's TS takes them. The steady ones are F(0, x, 0). Times are in
/// the equations' own unit. Its methods are collective.
pub trait InTime {
    /// f = F(t, x, x')
    fn residual_at(&self, time: f64, x: &[f64], rate: &[f64], f: &mut [f64]) -> Result<()>;
    /// Makes the Jacobian dF/dx + shift dF/dx'.
    fn linearise_at(&self, time: f64, x: &[f64], rate: &[f64], shift: f64) -> Result<()>;
    /// What they know of their unknowns, if they are those of a physical model.
    fn physics(&self) -> Option<&dyn Physics> {
        None
    }
}

/// Scaled equations in time, with boundary values. Its methods are collective.
pub trait Physics {
    /// Their unit of time, in the user's.
    fn unit(&self) -> f64;
    /// The size of each unknown's unit for the user, and zero for one whose rate is in no equation.
    fn units(&self) -> Vec<f64>;
    /// Writes into `x` the values that the equations fix at a `time`.
    fn constrain(&self, time: f64, x: &mut [f64]) -> Result<()>;
    /// A longer step than this could damp an instability before any error shows it.
    fn longest_step(&self) -> f64;
    /// Adapts any term that only helps the solver to Jacobians with about this `shift`. Tells whether
    /// that has changed the equations.
    fn prepare(&self, shift: f64) -> Result<bool>;
    /// The slowest and the fastest rate at which a disturbance of the last linearisation is likely to
    /// grow or to oscillate.
    fn rates(&self) -> Result<[f64; 2]>;
}

/// Equations on the finest of a hierarchy of meshes.
pub trait OnMeshes {
    /// The same equations on the next coarser mesh. Collective.
    fn rediscretised(&self) -> Result<Box<dyn CoarseLevel>>;
}

/// Equations that depend on a parameter. Its methods are collective.
pub trait Family: Equations {
    /// Selects the equations, writes into `x` any values that they fix, and expresses it in their
    /// unknowns, which may be scaled.
    fn select(&self, stage: Stage, x: &mut [f64]) -> Result<()>;
    /// Turns the unknowns of the selected equations back into a solution that any member of the
    /// family can start from.
    fn recover(&self, x: &mut [f64]);
    /// What the equations know of their own difficulties, if anything.
    fn insight(&self) -> Option<&dyn Insight> {
        None
    }
}

/// Its methods are collective.
pub trait Insight {
    /// The norm of the residual at a `guess`, without any linear term that is there only to help the
    /// solver. Such a term can be huge at a guess from another mesh.
    fn essential_residual(&self, parameter: f64, guess: &[f64]) -> Result<f64>;
    /// Whether the parameter makes any difference to the equations.
    fn reads_parameter(&self) -> bool;
    /// Holds the scales against the solution `x`. Returns whether they have been changed, so that the
    /// solve has to be repeated.
    fn rescale(&self, parameter: f64, x: &[f64]) -> Result<bool>;
    /// What may have caused some `trouble`, judged at the last linearisation.
    fn likely_causes(&self, trouble: Trouble) -> Vec<String>;
}

/// What has gone wrong in a solve.
#[derive(Clone, Copy)]
pub enum Trouble {
    /// An iterative linear solve has failed, in a tree that may join stars across stretched cells.
    Linear { joins_stars: bool },
    /// Newton's method does not converge.
    Nonlinear,
}

/// Which member of a family of equations is to be solved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// The starting problem with this title.
    Start(&'static str),
    /// The equations at this value of the parameter.
    At(f64),
    /// The same with their nonlinear term times a weight from 0 to 1. Equations with an [`Insight`]
    /// have these.
    Weighted { parameter: f64, weight: f64 },
}

/// Work on some equations that are only borrowed.
pub(crate) type Visit<'a> = dyn FnMut(&dyn Equations) -> Result<()> + 'a;

/// The level below some equations, for nonlinear multigrid and for grid sequencing. Its methods are
/// collective, and overwrite their last argument.
pub trait CoarseLevel {
    /// The Jacobian on this level.
    fn system(&self) -> System;
    /// The same, with the transfers of corrections and residuals, as linear multigrid has them.
    fn coarser(&self) -> Result<Coarser>;
    /// Hands `work` the equations of this level, for the parameters that `fine` has at present.
    fn visit(&self, fine: &dyn Equations, work: &mut Visit) -> Result<()>;
    /// Carries an iterate down.
    fn inject(&self, fine: &[f64], coarse: &mut [f64]) -> Result<()>;
    /// Carries an iterate up. Any boundary values in `fine` stay.
    fn interpolate(&self, coarse: &[f64], fine: &mut [f64]) -> Result<()>;
    /// This level's own family, unless its equations need those above. With it comes the interpolation
    /// of its [recovered](Family::recover) solutions.
    fn family(&self) -> Option<(&dyn Family, &dyn Operator)>;
}

/// The equations F(x) = b.
pub(super) struct WithRightHandSide<'a> {
    pub equations: &'a dyn Equations,
    pub b: &'a [f64],
}

impl Equations for WithRightHandSide<'_> {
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

    fn fields(&self) -> Vec<Range<usize>> {
        self.equations.fields()
    }

    fn in_time(&self) -> Option<&dyn InTime> {
        self.equations.in_time().and(Some(self))
    }

    fn on_meshes(&self) -> Option<&dyn OnMeshes> {
        self.equations.on_meshes()
    }
}

impl InTime for WithRightHandSide<'_> {
    fn residual_at(&self, time: f64, x: &[f64], rate: &[f64], f: &mut [f64]) -> Result<()> {
        in_time(self.equations)?.residual_at(time, x, rate, f)?;
        vector::axpy(-1.0, self.b, f);
        Ok(())
    }

    fn linearise_at(&self, time: f64, x: &[f64], rate: &[f64], shift: f64) -> Result<()> {
        in_time(self.equations)?.linearise_at(time, x, rate, shift)
    }
}

/// The derivative in time of equations whose description has promised one.
pub(crate) fn in_time(equations: &dyn Equations) -> Result<&dyn InTime> {
    equations.in_time().ok_or_else(|| missing("derivative in time"))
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
