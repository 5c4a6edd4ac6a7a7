//! Iterative refinement of a solve whose preconditioner works in single precision.
//!
//! A flexible or stationary method reaches the accuracy of doubles by itself. But the recurrence of
//! GMRES takes the preconditioner for an exact linear map, and `preonly` with a direct solver tests
//! nothing at all. Those are run again from their iterate, with a new residual, while that pays.

use super::iteration::Iteration;
use super::method::KspMethod;
use crate::error::{Reason, Result};
use crate::linalg::vector;

/// A preconditioner that leaves less than this share of the residual may be exact in doubles, as a
/// direct solver under `redundant` is.
const NEARLY_EXACT: f64 = 0.1;

/// A method that is refined.
pub(super) struct Refined {
    pub method: Box<dyn KspMethod>,
    /// Whether it applies a preconditioner once, and that is not known to be exact.
    pub may_be_inexact: bool,
    /// The iterate before a run.
    pub before: Vec<f64>,
}

impl KspMethod for Refined {
    fn solve(&mut self, it: &mut Iteration, b: &[f64], x: &mut [f64]) -> Result<Reason> {
        let reason = self.method.solve(it, b, x)?;
        if self.may_be_inexact && it.true_residual(b, x)? > NEARLY_EXACT * it.norm(b) {
            return Ok(reason);
        }
        let mut last_change = f64::INFINITY;
        while reason.converged() {
            vector::copy(x, &mut self.before);
            it.resume();
            let again = self.method.solve(it, b, x)?;
            if !again.converged() {
                vector::copy(&self.before, x);
                break;
            }
            vector::axpy(-1.0, x, &mut self.before);
            let change = it.norm(&self.before);
            if change <= f64::EPSILON * it.norm(x) || change > last_change / 2.0 || change.is_nan()
            {
                break;
            }
            last_change = change;
        }
        Ok(reason)
    }

    fn update(&mut self, it: &mut Iteration) -> Result<()> {
        self.method.update(it)
    }
}
