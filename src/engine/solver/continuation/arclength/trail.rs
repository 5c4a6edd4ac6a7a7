//! All that is known of a branch so far, from which a solver that is set up afresh can go on.

use super::branch::Station;
use super::metric::Metric;

#[derive(Clone)]
pub struct Trail {
    pub(super) metric: Metric,
    pub(super) here: Station,
    /// The sign of the parameter's change on the way ahead.
    pub(super) heading: f64,
    pub(super) folds: Vec<f64>,
}
