//! Holding a solve whose x is the user's answer to its true residual, b - Ax.
//!
//! The norm that a method tests may be preconditioned, and is mostly carried by a recurrence. Either
//! way it can pass while x is far from a solution.

use super::iteration::Iteration;
use super::method::KspMethod;
use super::settings::{KspTolerances, Norm, absolute_for};
use crate::error::{Error, Reason, Result};
use crate::solver::System;

/// The true residual may be this many times the tolerance.
const ALLOWANCE: f64 = 100.0;
/// What a solve with no convergence test is measured by: PETSc's default `-ksp_rtol`.
const USUAL_TOLERANCE: f64 = 1e-5;
/// The solve is given up after so many extensions in a row that do not halve the true residual.
const MOST_STALLS: usize = 3;
/// One extension asks the tested norm to fall by a factor in this range.
const REDUCTIONS: [f64; 2] = [1e-6, 0.1];

/// The largest true residual that counts as a solution, for a right-hand side of norm `size`.
pub(super) fn allowed(tolerances: Option<KspTolerances>, size: f64) -> f64 {
    let Some(KspTolerances { relative, absolute, .. }) = tolerances else {
        return ALLOWANCE * USUAL_TOLERANCE * size;
    };
    let absolute = absolute_for(absolute, size);
    let allowed = ALLOWANCE * (relative.max(f64::EPSILON) * size).max(absolute);
    if size > absolute { allowed.min(size.next_down()) } else { allowed }
}

/// Fails if the matrix has turned out to be singular and no x can solve for `b`. Both `system`
/// and `b` are unscaled. Collective.
pub(super) fn check_consistency(it: &Iteration, system: &System, b: &[f64]) -> Result<()> {
    let detected = system.null_space.as_ref().filter(|null_space| null_space.is_detected);
    let Some(least) = detected.and_then(|null_space| null_space.inconsistency(b)) else {
        return Ok(());
    };
    let size = it.norm(b);
    if least <= allowed(it.settings.tolerances, size) {
        return Ok(());
    }
    let detail = format!(
        "the matrix is singular and the right-hand side is not in its range, so no x brings the \
         residual |b - Ax|/|b| below {:.3e}; balance the sources, or fix one unknown",
        least / size
    );
    Err(Error::failed(Reason::DivergedBreakdown, detail))
}

/// Runs `method` on `b` until the true residual of `given` is small enough, or fails. The two
/// right-hand sides differ if a null space has been projected out. Collective.
pub(super) fn solve(
    method: &mut dyn KspMethod,
    it: &mut Iteration,
    [b, given]: [&[f64]; 2],
    x: &mut [f64],
) -> Result<Reason> {
    let mut size = it.unscaled_norm(given);
    if size == 0.0 {
        size = it.unscaled_residual(given, x)?;
    }
    let allowed = allowed(it.settings.tolerances, size);
    let mut reason = method.solve(it, b, x)?;
    let mut passed = None;
    let mut best = f64::INFINITY;
    let mut stalls = 0;
    loop {
        let residual = it.unscaled_residual(given, x)?;
        it.outcome.true_residual = residual / size.max(f64::MIN_POSITIVE);
        if reason.converged() && !residual.is_finite() {
            let detail =
                format!("the linear solve has ended, but the residual b - Ax is {residual}");
            it.cause = Some(Error::failed(Reason::DivergedNanorinf, detail));
            return Ok(Reason::DivergedNanorinf);
        }
        // The user has asked for no more than these iterations.
        if reason == Reason::ConvergedIts {
            return Ok(reason);
        }
        passed = passed.or(Some(reason).filter(|reason| reason.converged()));
        let (Some(passed), Some(tolerances)) = (passed, it.settings.tolerances) else {
            return Ok(reason);
        };
        if residual <= allowed {
            return Ok(if reason.converged() { reason } else { passed });
        }
        stalls = if residual < 0.5 * best { 0 } else { stalls + 1 };
        best = best.min(residual);
        if !reason.converged() || stalls == MOST_STALLS {
            return Ok(give_up(it, reason, tolerances));
        }
        it.extend((allowed / ALLOWANCE / residual).clamp(REDUCTIONS[0], REDUCTIONS[1]));
        reason = method.solve(it, b, x)?;
    }
}

/// Records why a solve that has passed its test is a failure, and what to try.
fn give_up(it: &mut Iteration, last: Reason, tolerances: KspTolerances) -> Reason {
    /// A true residual below this is probably as small as rounding lets it be.
    const ROUNDING: f64 = 1e-8;

    let residual = it.outcome.true_residual;
    let (reason, advice) = if it.outcome.residuals.first() == Some(&0.0) {
        (Reason::DivergedPcFailed, "the preconditioner maps b to zero, so try another")
    } else {
        let advice = if residual < ROUNDING && last.converged() {
            "rounding allows no less on this matrix, so give a larger `-ksp_rtol`"
        } else if it.settings.norm != Norm::Unpreconditioned {
            "the preconditioner hides the error, so try `-ksp_type fgmres`, which tests the true \
             residual, or a stronger preconditioner such as `-pc_type lu`"
        } else if last == Reason::DivergedIts {
            "try a larger `-ksp_max_it`, or a stronger preconditioner such as `-pc_type lu`"
        } else {
            "the matrix or the preconditioner may be singular or badly scaled; try `-pc_type lu`"
        };
        (if last.converged() { Reason::DivergedBreakdown } else { last }, advice)
    };
    let detail = format!(
        "the tested norm has converged, but at iteration {} the true residual |b - Ax|/|b| is \
         {residual:.3e}, for a tolerance of {:e}; {advice}",
        it.outcome.iterations, tolerances.relative
    );
    it.cause = Some(Error::failed(reason, detail));
    reason
}
