//! Warnings about a linear solve whose status says less than it seems to.

use std::borrow::Cow;

use super::problem::builder::Problem;
use crate::error::{Reason, Result};
use crate::input::Diagnostic;
use crate::linalg::vector;
use crate::solver::ksp::iteration::Outcome;
use crate::solver::ksp::solver::Ksp;

/// With rows this far apart in scale, a residual is also measured with every row scaled to one.
const UNEVEN: f64 = 1e3;
/// That residual has to meet the tolerance if they are this far apart, and else to be below `POOR`.
const VERY_UNEVEN: f64 = 1e6;
const POOR: f64 = 1e-2;

/// What is known of a matrix's scaling.
pub(crate) struct Review {
    /// The largest magnitude in each row.
    row_scales: Vec<f64>,
    /// The ratio of the largest of those to the smallest that is not zero.
    spread: f64,
}

impl Review {
    /// Collective.
    pub fn new(problem: &Problem) -> Self {
        let Some(matrix) = problem.assembled().or(problem.pmat.as_ref()) else {
            return Self { row_scales: Vec::new(), spread: 1.0 };
        };
        let row_scales = matrix.fold_rows(|most, entry| most.max(entry.abs()));
        let comm = matrix.pattern().rows.comm();
        let scales = || row_scales.iter().filter(|&&scale| scale > 0.0);
        let largest = comm.max(scales().fold(0.0, |most, &scale| scale.max(most)));
        let inverse = comm.max(scales().fold(0.0, |most, scale| scale.recip().max(most)));
        Self { spread: largest * inverse, row_scales }
    }

    /// The warnings about a solve of `ksp` that has turned `b` into `x`. Collective.
    pub fn warnings(
        &self,
        ksp: &Ksp,
        outcome: &Outcome,
        b: &[f64],
        x: &[f64],
    ) -> Result<Vec<Diagnostic>> {
        let system = ksp.system();
        let mut warnings = Vec::new();
        let size = vector::norm(system.comm(), b);
        if size == 0.0 || !outcome.reason.converged() {
            return Ok(warnings);
        }
        let allowed = ksp.allowed_residual(size) / size;
        let mut b = Cow::from(b);
        if let Some(null_space) = system.null_space.as_ref().filter(|it| !it.is_detected) {
            let least = null_space.inconsistency(&b).unwrap_or(0.0) / size;
            if least > allowed {
                warnings.push(Diagnostic::warning(format!(
                    "the right-hand side is not in the range of the matrix, so x is a least-squares \
                     solution, which leaves the residual |b - Ax|/|b| at {least:.3e}"
                )));
            }
            null_space.make_consistent(b.to_mut());
        }
        if outcome.reason == Reason::ConvergedIts && outcome.true_residual > allowed {
            let message = format!(
                "no convergence test was made, and x is not a solution: the true residual \
                 |b - Ax|/|b| is {:.3e}",
                outcome.true_residual
            );
            let help = "use an iteration with its test, such as `-ksp_type fgmres`";
            warnings.push(Diagnostic::warning(message).help(help));
        } else if self.spread > UNEVEN {
            let mut residual = system.layout.zeros();
            system.amat().residual(&b, x, &mut residual)?;
            let scaled_norm = |v: &mut [f64]| {
                vector::update(
                    v,
                    &self.row_scales,
                    |v, scale| if scale > 0.0 { v / scale } else { v },
                );
                vector::norm(system.comm(), v)
            };
            let scaled = scaled_norm(&mut residual) / scaled_norm(b.to_mut());
            if scaled > if self.spread > VERY_UNEVEN { allowed } else { allowed.max(POOR) } {
                let message = format!(
                    "x may be wrong: the rows of the matrix differ in scale by {:.0e}, and the \
                     convergence test sees only the largest. With each row scaled to one, the \
                     residual |b - Ax|/|b| is {scaled:.3e}",
                    self.spread
                );
                let help = "scale the rows, or eliminate those of a penalty; or use `-pc_type lu`, \
                            or a method that is preconditioned on the left";
                warnings.push(Diagnostic::warning(message).help(help));
            }
        }
        Ok(warnings)
    }
}
