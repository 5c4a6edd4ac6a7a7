//! The residual along a line.

use crate::error::Result;
use crate::linalg::vector;
use crate::solver::System;
use crate::solver::snes::point::{Point, Residual};

/// The points x - lambda y.
pub(super) struct Line<'a> {
    pub residual: Residual<'a>,
    x: &'a [f64],
    pub y: &'a [f64],
    /// The last point that was tried, and its residual.
    point: &'a mut [f64],
    pub f: &'a mut [f64],
    /// The norm of the residual of `x`.
    pub start: f64,
    /// The step length and the norm of that point.
    last: Option<(f64, f64)>,
}

impl<'a> Line<'a> {
    /// The line from `from`, whose residual is overwritten by those of the points in `room`.
    pub fn new(
        residual: Residual<'a>,
        from: &'a mut Point,
        y: &'a [f64],
        room: &'a mut [f64],
    ) -> Self {
        Self { residual, x: from.x, y, point: room, f: from.f, start: from.norm, last: None }
    }

    /// Moves to `lambda`, and gives the norm of the residual there.
    pub fn norm_at(&mut self, lambda: f64) -> Result<f64> {
        if let Some((_, norm)) = self.last.filter(|last| last.0 == lambda) {
            return Ok(norm);
        }
        vector::copy(self.x, self.point);
        vector::axpy(-lambda, self.y, self.point);
        let norm = self.residual.evaluate(self.point, self.f)?;
        self.last = Some((lambda, norm));
        Ok(norm)
    }

    /// F . y at the last point, or before any move at the start.
    pub fn projection(&self) -> f64 {
        vector::dot(self.residual.comm, self.f, self.y)
    }

    /// Moves to `lambda`, and gives F . y there.
    pub fn projection_at(&mut self, lambda: f64) -> Result<f64> {
        self.norm_at(lambda)?;
        Ok(self.projection())
    }

    /// |y|
    pub fn unit(&self) -> f64 {
        vector::norm(self.residual.comm, self.y)
    }

    /// The slope of |F|^2 / 2 at zero, taken as downhill. It has to precede any move.
    pub fn slope(&mut self, jacobian: &System) -> Result<f64> {
        jacobian.amat().apply(self.y, self.point)?;
        let slope = vector::dot(self.residual.comm, self.f, self.point).abs();
        Ok(if slope == 0.0 { -1.0 } else { -slope })
    }
}
