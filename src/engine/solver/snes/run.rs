//! What a nonlinear method is given by the solver that runs it.

use super::equations::Equations;
use super::measure::{self, Noise};
use super::point::{Point, Residual};
use super::preconditioner::Preconditioner;
use super::progress::Progress;
use super::properties::Usage;
use crate::error::{Reason, Result};
use crate::linalg::vector;
use crate::parallel::Comm;

/// A method's view of the solve in progress.
pub struct Run<'a> {
    pub residual: Residual<'a>,
    pub progress: &'a mut Progress,
    pub(super) preconditioner: Option<&'a Preconditioner>,
}

impl<'a> Run<'a> {
    pub fn comm(&self) -> &'a Comm {
        self.residual.comm
    }

    pub fn equations(&self) -> &'a dyn Equations {
        self.residual.equations
    }

    /// The same solve, at work on other `equations`.
    pub fn on<'b>(&'b mut self, equations: &'b dyn Equations) -> Run<'b> {
        let residual = Residual { equations, ..self.residual };
        Run { residual, progress: self.progress, preconditioner: None }
    }

    /// Moves `point` by the right preconditioner, and returns whether there is one.
    pub fn precondition(&mut self, point: &mut Point) -> Result<bool> {
        let Some(right) = self.preconditioner.filter(|it| it.usage == Usage::Right) else {
            return Ok(false);
        };
        right.improve(self.equations(), point).map(|()| true)
    }

    /// Overwrites `d` with the direction to step against: the residual, or x - N(x) under a left
    /// preconditioner N that leaves the residual as it is.
    pub fn direction(&mut self, point: &Point, d: &mut [f64]) -> Result<()> {
        match self.preconditioner.filter(|it| it.usage == Usage::Direction) {
            Some(left) => left.displacement(self.equations(), point.x, Some(point.f), d),
            None => {
                vector::copy(point.f, d);
                Ok(())
            }
        }
    }

    /// Whether a step of this `length` to `point` ends a method that has no Jacobian. Such a method
    /// also takes short steps when it stagnates, so the residual has to be near its goal too.
    pub fn has_settled(&self, length: f64, point: &Point) -> bool {
        self.progress.is_near_goal(point.norm)
            && self.progress.is_negligible(length, self.magnitude(point.x))
    }

    /// The size of an iterate, against which a step is measured.
    pub fn magnitude(&self, x: &[f64]) -> f64 {
        measure::magnitude(self.equations(), self.comm(), x)
    }

    /// Tests `point` as `Progress::test` does. A solve that has stalled at the floor that rounding
    /// sets has converged too.
    pub fn test(&mut self, point: &Point, is_negligible: bool) -> Result<Option<Reason>> {
        let excuse = if is_negligible {
            Some(Reason::ConvergedSnormRelative)
        } else if self.progress.may_be_at_floor(point) && self.is_at_floor(point)? {
            Some(Reason::ConvergedFnormAbs)
        } else {
            None
        };
        self.progress.test(point, excuse)
    }

    /// Whether the residual of `point` is as small as rounding lets it be.
    pub fn is_at_floor(&mut self, point: &Point) -> Result<bool> {
        let (comm, steps) = (self.comm(), self.progress.clock().0);
        let noise = Noise::at(self.residual, point, steps)?;
        self.progress.note_noise(noise.norm(comm), point.norm);
        Ok(noise.covers(self.residual, point) && !self.progress.has_run_away(point))
    }
}
