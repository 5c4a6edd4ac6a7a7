//! The size of an error beside the tolerances, in which algebraic unknowns do not count.

use std::cell::Cell;

use crate::parallel::Comm;

/// The relative tolerance of a flow refers to its largest speed, or to this share of its scale.
const LEAST_SPEED: f64 = 1e-3;

/// A flow's error may be this many relative tolerances of the change in one step. So a disturbance is
/// followed while it is still small beside the flow, and long steps cannot damp an instability away.
const OF_CHANGE: f64 = 10.0;
/// An error below this many relative tolerances of the flow is never too large.
const NEGLIGIBLE: f64 = 1e-3;

#[derive(Clone, Copy)]
pub(super) struct Tolerances {
    pub relative: f64,
    /// In the user's units. Without it, the relative tolerance times the largest unknown.
    pub absolute: Option<f64>,
    /// Whether the norm is the maximum, and not the root mean square.
    pub is_maximum: bool,
}

/// Its methods are collective.
pub(super) struct ErrorNorm {
    pub tolerances: Tolerances,
    /// The size of each unknown's unit for the user, and zero for an algebraic one.
    pub units: Vec<f64>,
    pub comm: Comm,
    /// The root mean square of the change that the step under way should make, if errors are held to it.
    pub change: Cell<Option<f64>>,
}

impl ErrorNorm {
    /// The largest of the differential unknowns.
    pub fn largest(&self, x: &[f64]) -> f64 {
        let sizes = x.iter().zip(&self.units).filter(|it| *it.1 != 0.0);
        self.comm.max(sizes.fold(0.0, |most, (x, _)| x.abs().max(most)))
    }

    fn mean(&self, x: &[f64]) -> f64 {
        let sizes = x.iter().zip(&self.units).filter(|it| *it.1 != 0.0);
        let mut sums =
            sizes.fold([0.0; 2], |[squares, count], (x, _)| [squares + x * x, count + 1.0]);
        self.comm.sum(&mut sums);
        (sums[0] / sums[1].max(1.0)).sqrt()
    }

    /// Takes note of a step of this `size` from a solution with this `rate`. It matters only if there is
    /// no absolute tolerance.
    pub fn expect(&self, rate: &[f64], size: f64) {
        self.change.set(self.tolerances.absolute.is_none().then(|| size * self.mean(rate)));
    }

    /// The norm of an `error` of `x`, which is one at the tolerance.
    pub fn of(&self, error: &[f64], x: &[f64]) -> f64 {
        let Tolerances { relative, absolute, is_maximum } = self.tolerances;
        let usual = absolute.map_or_else(|| relative * self.largest(x).max(LEAST_SPEED), |_| 0.0);
        let (mut sums, mut most) = ([0.0; 2], 0.0_f64);
        for ((error, x), &unit) in error.iter().zip(x).zip(&self.units).filter(|it| *it.1 != 0.0) {
            let size = x.abs().max((x + error).abs());
            let allowed = absolute.map_or(usual, |absolute| absolute / unit) + relative * size;
            if allowed != 0.0 {
                let share = error.abs() / allowed;
                (sums, most) = ([sums[0] + share * share, sums[1] + 1.0], most.max(share));
            }
        }
        self.comm.sum(&mut sums);
        let mean = (sums[0] / sums[1].max(1.0)).sqrt();
        let norm = if is_maximum && !mean.is_nan() { self.comm.max(most) } else { mean };
        let allowed = |change| OF_CHANGE * relative * change + NEGLIGIBLE * usual;
        let beside_change =
            self.change.get().map_or(0.0, |change| self.mean(error) / allowed(change));
        if beside_change > norm { beside_change } else { norm }
    }
}
