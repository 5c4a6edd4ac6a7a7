//! The state of a continuation: all that it needs, beside the last solution, to go on.

use std::sync::Arc;

use super::arclength::trail::Trail;
use crate::linalg::vector;

#[derive(Clone, Default)]
pub struct ContinuationState {
    /// The values that have been solved at, in order.
    pub solved: Vec<f64>,
    /// The solution at the last value but one, if the predictor has kept it.
    pub previous: Option<Vec<f64>>,
    /// The length of the next step, if the stepper has chosen one.
    pub step_size: Option<f64>,
    /// What arclength continuation has learnt of the branch. A checkpoint does not keep it.
    pub trail: Option<Arc<Trail>>,
}

impl ContinuationState {
    /// The last value solved at; before the first, zero.
    pub(super) fn here(&self) -> f64 {
        self.solved.last().copied().unwrap_or(0.0)
    }

    /// Those of `stops` that are still to be visited. They need not be the ones that the run
    /// began with: if they run one way, it takes those between here and the target.
    pub(super) fn ahead(&self, stops: &[f64]) -> Vec<f64> {
        let visited = self.solved.iter().fold(0, |k, at| k + usize::from(stops.get(k) == Some(at)));
        let mut ahead = stops[visited..].to_vec();
        let one_way = stops.is_sorted_by(|a, b| a < b) || stops.is_sorted_by(|a, b| a > b);
        if let (true, Some(&here), Some(&target)) = (one_way, self.solved.last(), stops.last()) {
            ahead.retain(|&stop| stop == target || (stop - here) * (target - stop) > 0.0);
            if self.solved.contains(&target) {
                ahead.clear();
            }
        }
        ahead
    }

    /// Moves the last solution `x` along the secant through the one before, to `parameter`:
    /// x <- x + (parameter - p1) / (p1 - p0) (x - x0).
    pub(super) fn extrapolate(&self, parameter: f64, x: &mut [f64]) {
        if let (Some(x0), &[.., p0, p1]) = (&self.previous, &self.solved[..])
            && p0 != p1
        {
            let ratio = (parameter - p1) / (p1 - p0);
            vector::update(x, x0, |x, x0| x + ratio * (x - x0));
        }
    }
}
