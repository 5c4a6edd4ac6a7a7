//! The simplified Newton iteration of an implicit step in time: full steps from a good guess, with a
//! Jacobian that is kept from solve to solve.
//!
//! Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8.

use super::equations::{Equations, History};
use super::point::Point;
use super::solver::Snes;
use crate::error::{Reason, Result};
use crate::linalg::vector;
use crate::solver::system::missing;

/// The norm of a correction to an iterate, which is one at the tolerance of the step in time.
pub(crate) type Accuracy<'a> = &'a dyn Fn(&[f64], &[f64]) -> f64;

/// The share of that tolerance which the iteration may leave, after a direct solve and after an iterative
/// one. What the latter leaves is erratic from step to step, so the estimate of the error magnifies it.
const LEFT: [f64; 2] = [0.5, 0.03];
/// A correction of this share may be all rounding, which does not contract.
const TINY: f64 = 1e-2;
/// The Jacobian is renewed once its shift is off by this share, or once a correction is more than this
/// share of the last: with an [`Accuracy`], and for the far smaller tolerances of the nonlinear solver.
const STALE: [f64; 2] = [0.2, 0.02];
const MOST_ITERATIONS: usize = 12;

/// What is known of the Jacobian that the linear solver holds.
#[derive(Default)]
pub(crate) struct KeptJacobian {
    /// Absent if the Jacobian is to be renewed.
    shift: Option<f64>,
    /// The last ratio of two corrections, which grows for as long as it is not measured.
    contraction: Option<f64>,
}

impl KeptJacobian {
    pub fn forget(&mut self) {
        *self = Self::default();
    }
}

impl Snes {
    /// Solves equations whose Jacobian has this `shift`. It stops once the error that is left is small in
    /// the `accuracy`, or without that by the solver's own test. Collective.
    pub(crate) fn solve_simplified(
        &mut self,
        equations: &dyn Equations,
        (kept, shift): (&mut KeptJacobian, f64),
        accuracy: Option<Accuracy>,
        x: &mut [f64],
    ) -> (Result<Reason>, History) {
        let stale = STALE[usize::from(accuracy.is_none())];
        kept.shift.take_if(|old| (*old / shift - 1.0).abs() > stale);
        let (mut f, mut y) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        let point = &mut Point { x, f: &mut f, norm: f64::NAN };
        let result = self.record(equations, |snes| {
            snes.drive(equations, |method, run| {
                let linear = method.linear().ok_or_else(|| missing("linear solver"))?;
                let (mut last, mut is_negligible, mut renewals) = (None, false, 0);
                for _ in 0..MOST_ITERATIONS {
                    run.residual.renew(point)?;
                    let verdict = run.test(point, is_negligible)?;
                    if let Some(reason) =
                        verdict.filter(|_| accuracy.is_none() || point.norm == 0.0)
                    {
                        return Ok(reason);
                    }
                    if kept.shift.is_none() {
                        linear.expire();
                        linear.renew(run, point)?;
                        (kept.shift, last, renewals) = (Some(shift), None, renewals + 1);
                    }
                    // Nor is the absolute tolerance of the linear solver to hide a small disturbance.
                    let unit = accuracy.map_or(1.0, |_| point.norm);
                    linear.solve(run, &Vec::from_iter(point.f.iter().map(|f| f / unit)), &mut y)?;
                    vector::scale(unit, &mut y);
                    vector::axpy(-1.0, &y, point.x);

                    let length = vector::norm(run.comm(), &y);
                    let size = accuracy.map_or(length, |norm| norm(&y, point.x));
                    let mismatch = kept.shift.map_or(0.0, |old| (old / shift - 1.0).abs());
                    let measured = last.replace(size).map(|last| size / last);
                    let expected = kept.contraction.map_or(1.0, |it| it.max(1e-6).powf(0.9));
                    kept.contraction = measured.or(Some(expected));
                    let contraction = measured.unwrap_or(expected.max(mismatch));
                    let left = LEFT[usize::from(run.progress.linear_iterations() > 1)];
                    let is_enough =
                        contraction * size <= left * (1.0 - contraction) || size <= TINY;
                    if accuracy.is_some() && is_enough {
                        return Ok(Reason::ConvergedSnormRelative);
                    }
                    is_negligible = run.progress.is_negligible(length, run.magnitude(point.x));
                    if measured > Some(stale) {
                        if contraction > 1.0 && renewals > 1 {
                            break;
                        }
                        kept.shift = None;
                    }
                }
                Err(run.progress.failure(Reason::DivergedMaxIt))
            })
        });
        if result.0.is_err() {
            kept.forget();
        }
        result
    }
}
