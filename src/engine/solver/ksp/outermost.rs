//! A second look at how an outermost solve has ended, since nothing above it will take one.

use super::iteration::Iteration;
use super::settings::{KspTolerances, Norm};
use crate::error::{Error, Reason, Result};
use crate::solver::Context;

/// Looks for the source of a NaN, if a solve has ended with one. Collective.
pub(super) fn trace_nan(
    it: &mut Iteration,
    context: &Context,
    ending: Result<Reason>,
    b: &[f64],
) -> Result<Reason> {
    match ending {
        Ok(Reason::DivergedNanorinf) => {
            it.cause = trace(it, context, b).or(it.cause.take());
            ending
        }
        Err(Error::Failed(ref failure)) if failure.reason == Reason::DivergedNanorinf => {
            trace(it, context, b).map_or(ending, Err)
        }
        _ => ending,
    }
}

/// Overturns the success of a Newton step's solve if `x` is not finite, or is no better than zero.
/// Anything less is left to the nonlinear residual.
/// On a singular system the norm that a recurrence carries can fall while the iterate blows up.
pub(super) fn confirm(it: &mut Iteration, ending: Reason, b: &[f64], x: &[f64]) -> Result<Reason> {
    if !ending.converged() {
        return Ok(ending);
    }
    let start = it.unscaled_norm(b);
    let left = it.unscaled_residual(b, x)?;
    it.outcome.true_residual = left / start.max(f64::MIN_POSITIVE);
    let reason = match it.settings.tolerances {
        _ if !left.is_finite() => Reason::DivergedNanorinf,
        // It has been cut short on purpose.
        _ if matches!(
            ending,
            Reason::ConvergedIts | Reason::ConvergedStepLength | Reason::ConvergedNegCurve
        ) =>
        {
            return Ok(ending);
        }
        Some(KspTolerances { relative, absolute, .. }) if left >= start && start > absolute => {
            // Under a left preconditioner it may be good all the same, if it has half its digits.
            let start = tested_norm(it, b)?;
            let left = tested_norm(it, &it.work.clone())?;
            if start == 0.0 {
                Reason::DivergedPcFailed
            } else if left > (relative.sqrt() * start).max(absolute) && it.outcome.iterations > 0 {
                Reason::DivergedBreakdown
            } else {
                return Ok(ending);
            }
        }
        _ => return Ok(ending),
    };
    let step = it.outcome.iterations;
    let detail = format!(
        "the linear solve ended at iteration {step}, but |b - Ax| is {left:.3e} from {start:.3e}"
    );
    it.cause = Some(Error::failed(reason, detail));
    Ok(reason)
}

fn tested_norm(it: &mut Iteration, r: &[f64]) -> Result<f64> {
    if it.settings.norm == Norm::Unpreconditioned {
        return Ok(it.norm(r));
    }
    let mut z = it.system.layout.zeros();
    it.precondition(r, &mut z)?;
    Ok(it.norm(&z))
}

/// The failure of the deepest node that gives a NaN when the preconditioner is applied to `b`.
fn trace(it: &mut Iteration, context: &Context, b: &[f64]) -> Option<Error> {
    let mut z = it.system.layout.zeros();
    context.tracing(|| it.precondition(b, &mut z)).err().filter(
        |error| matches!(error, Error::Failed(failure) if failure.reason == Reason::DivergedNanorinf),
    )
}
