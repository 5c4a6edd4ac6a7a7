//! Deuflhard's NLEQ-ERR, from Newton Methods for Nonlinear Problems (2004), section 3.3.3.
//!
//! A step is good if the simplified correction J^-1 F(x - lambda y), with the same Jacobian, is
//! shorter than y. That test does not depend on how the equations are scaled.

use super::line::Line;
use super::settings::LineSearch;
use crate::error::Result;
use crate::linalg::vector;
use crate::solver::ksp::solver::Ksp;
use crate::solver::snes::point::distance;
use crate::solver::snes::progress::Progress;

/// What one search leaves for the next to predict its length from.
#[derive(Default)]
pub(super) struct Prediction {
    simplified: Vec<f64>,
    /// The length that was taken, times the norms of the two corrections.
    product: Option<f64>,
}

impl Prediction {
    pub fn forget(&mut self) {
        self.product = None;
    }
}

impl LineSearch {
    pub(super) fn error_oriented(
        &self,
        line: &mut Line,
        (ksp, progress): (&mut Ksp, &mut Progress),
        Prediction { simplified, product }: &mut Prediction,
    ) -> Result<Option<f64>> {
        let (comm, unit) = (line.residual.comm, line.unit());
        let predicted =
            |product: f64| (product / (distance(comm, line.y, simplified) * unit)).min(1.0);
        let mut lambda = product.take().map_or(self.damping, predicted);
        simplified.resize(line.y.len(), 0.0);
        for _ in 1..self.max_it {
            if lambda <= self.shortest {
                // As in PETSc, the whole step may yet lead out of here.
                return Ok(Some(1.0));
            } else if !line.norm_at(lambda)?.is_finite() {
                lambda *= 0.5;
                continue;
            }
            progress.count_linear(ksp.solve(line.f, simplified, false)?.iterations);
            let length = vector::norm(comm, simplified);
            if length < unit {
                *product = Some(lambda * unit * length).filter(|&product| product > 0.0);
                return Ok(Some(lambda));
            }
            // What is left beside the linear model's correction measures the nonlinearity.
            vector::axpy(lambda - 1.0, line.y, simplified);
            let trusted = 0.5 * unit * lambda * lambda / vector::norm(comm, simplified);
            lambda = trusted.min(0.5 * lambda).max(self.shortest);
        }
        Ok(None)
    }
}
