//! A second look at how an outermost solve has ended, since nothing above it will take one.

use super::settings::Tolerances;
use super::{Iteration, Norm};
use crate::error::{Error, Reason, Result};
use crate::solver::Context;

/// Overturns a success that the true residual belies, and looks for the source of a NaN.
/// Collective.
pub(super) fn review(
    it: &mut Iteration,
    context: &Context,
    ending: Result<Reason>,
    (b, x): (&[f64], &[f64]),
) -> Result<Reason> {
    match ending {
        Ok(reason) if reason.converged() => match confirm(it, b, x)? {
            Some(belied) => review(it, context, Ok(belied), (b, x)),
            None => Ok(reason),
        },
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

/// Gives a reason if `x` is not finite, or is no better than zero although it has passed a test.
/// On a singular system the norm that a recurrence carries can fall while the iterate blows up.
fn confirm(it: &mut Iteration, b: &[f64], x: &[f64]) -> Result<Option<Reason>> {
    it.work.resize(b.len(), 0.0);
    it.system.operator.residual(b, x, &mut it.work)?;
    let (start, left) = (it.norm(b), it.norm(&it.work));
    let reason = match it.settings.tolerances {
        _ if !left.is_finite() => Reason::DivergedNanorinf,
        Some(Tolerances { relative, absolute, .. }) if left >= start && start > absolute => {
            // Under a left preconditioner it may be good all the same, if it has half its digits.
            let (start, left) = (tested_norm(it, b)?, tested_norm(it, &it.work.clone())?);
            if start == 0.0 {
                Reason::DivergedPcFailed
            } else if left > (relative.sqrt() * start).max(absolute) && it.outcome.iterations > 0 {
                Reason::DivergedBreakdown
            } else {
                return Ok(None);
            }
        }
        _ => return Ok(None),
    };
    let step = it.outcome.iterations;
    let detail = format!(
        "the linear solve ended at step {step}, but |b - Ax| is {left:.3e} from {start:.3e}"
    );
    it.cause = Some(Error::failed(reason, detail));
    Ok(Some(reason))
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
