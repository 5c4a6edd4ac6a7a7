//! How a type of continuation chooses the values of the parameter.

use super::state::ContinuationState;
use super::step::Step;
use crate::error::{Failure, Result};
use crate::solver::snes::solver::Snes;

/// Receives each converged step, its solution, and the state after it.
pub(super) type StepObserver<'a> = dyn FnMut(&Step, &[f64], &ContinuationState) -> Result<()> + 'a;

/// Completes a converged step with the help of its solver, and hands it on to the observer.
pub(super) type Conclusion<'a> =
    dyn FnMut(&mut Snes, Step, &mut [f64], &mut ContinuationState) -> Result<()> + 'a;

/// The lengths and the number of the steps along a branch.
#[derive(Clone, Copy)]
pub(crate) struct Arclength {
    pub first: f64,
    pub shortest: f64,
    pub longest: f64,
    pub most_steps: usize,
}

/// Chooses the values to solve at. All that changes is in the [`ContinuationState`], so that a run
/// can be resumed. By default it goes from stop to stop, and a failure ends it.
pub(crate) trait Stepper {
    /// The values to land on, the target last.
    fn stops(&self) -> &[f64];

    /// Present if the way from one stop to the next is along the branch.
    fn arclength(&self) -> Option<Arclength> {
        None
    }

    /// Whether it has shorter steps of its own to try after a failure.
    fn cuts_back(&self) -> bool {
        false
    }

    /// The value to try next on the way to `stop`.
    fn propose(&self, _: &ContinuationState, stop: f64) -> f64 {
        stop
    }

    /// The step size after a converged step.
    fn after_success(&self, _: &ContinuationState, _: &Step) -> Option<f64> {
        None
    }

    /// The step size after the solve at a value on the way to a stop has failed; or nothing, to give
    /// up with the failure, which it may explain.
    fn after_failure(
        &self,
        _: &ContinuationState,
        _tried: f64,
        _stop: f64,
        _: &mut Failure,
    ) -> Option<f64> {
        None
    }
}

/// Makes the stepper for a list of values that ends with the target.
pub(crate) type Strategy = Box<dyn Fn(&[f64]) -> Box<dyn Stepper> + Send + Sync>;
