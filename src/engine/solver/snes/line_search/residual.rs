//! Line searches that reduce the norm of the residual.
//!
//! Backtracking follows Dennis and Schnabel (1983), section 6.3.

use super::line::Line;
use super::settings::LineSearch;
use crate::error::Result;
use crate::solver::System;

impl LineSearch {
    /// Shortens the step to the minimum of a quadratic, then cubic, model of |F|^2 / 2. As in
    /// PETSc, it fails only at the shortest length: when its tries run out, it takes the last.
    /// Without a `jacobian`, the slope is taken to be that of a Newton step.
    pub(super) fn backtrack(
        &self,
        line: &mut Line,
        jacobian: Option<&System>,
    ) -> Result<Option<f64>> {
        let slope = jacobian.map_or(Ok(-line.start.powi(2)), |it| line.slope(it))?;
        let start = 0.5 * line.start.powi(2);
        let mut lambda = self.damping;
        let mut previous = None;
        // The quadratic model and the steps back from a residual that is not finite are not counted.
        let mut tries = self.max_it.saturating_add(usize::from(self.order > 1));
        loop {
            let value = 0.5 * line.norm_at(lambda)?.powi(2);
            if value <= start + self.alpha * lambda * slope || (tries == 0 && value.is_finite()) {
                return Ok(Some(lambda));
            } else if lambda <= self.shortest {
                return Ok(None);
            } else if value.is_finite() {
                tries -= 1;
            }
            // The model is start + slope t + b t^2 + a t^3, and `bend` is b + a t.
            let bend = (value - start - lambda * slope) / (lambda * lambda);
            let a =
                previous.map_or(0.0, |(other, other_bend)| (bend - other_bend) / (lambda - other));
            let b = bend - a * lambda;
            let minimum = if a == 0.0 {
                -slope / (2.0 * b)
            } else {
                ((b * b - 3.0 * a * slope).max(0.0).sqrt() - b) / (3.0 * a)
            };
            previous = (value.is_finite() && self.order == 3).then_some((lambda, bend));
            lambda = if value.is_finite() && self.order > 1 {
                minimum.min(0.5 * lambda).max(0.1 * lambda)
            } else {
                0.5 * lambda
            };
        }
    }

    /// Moves towards the minimum of the parabola through three values of |F|^2.
    pub(super) fn secant(&self, line: &mut Line) -> Result<Option<f64>> {
        let mut old = 0.0;
        let mut old_value = line.start.powi(2);
        let mut lambda = self.damping;
        for _ in 0..self.max_it {
            let (middle, value) = loop {
                let middle = line.norm_at(0.5 * (old + lambda))?.powi(2);
                let value = line.norm_at(lambda)?.powi(2);
                if (middle + value).is_finite() {
                    break (middle, value);
                } else if (lambda - old).abs() <= self.shortest {
                    return Ok(None);
                }
                lambda = 0.5 * (old + lambda);
            };
            let width = lambda - old;
            let slope = (3.0 * value - 4.0 * middle + old_value) / width;
            if width.abs() < self.length_tolerance || slope.abs() <= self.absolute {
                break;
            }
            let curvature = 4.0 * (value - 2.0 * middle + old_value) / (width * width);
            let mut next = lambda - slope / curvature.abs();
            if next < self.shortest {
                next = 0.5 * (old + lambda);
            }
            if !next.is_finite() || next > self.longest || next == lambda {
                break;
            }
            (old, old_value, lambda) = (lambda, value, next);
        }
        Ok(Some(lambda))
    }
}
