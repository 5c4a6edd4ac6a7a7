//! The choice of the next step from an estimate of the error, as by PETSc's `basic`.

use std::ops::Bound;

use crate::options::Kind;
use crate::solver::Planner;

#[derive(Clone, Copy)]
pub(super) struct Controller {
    safety: f64,
    reject_safety: f64,
    /// The least and the greatest factor from one step to the next.
    clip: [f64; 2],
    pub shortest: f64,
    pub longest: Option<f64>,
}

impl Controller {
    /// For a flow a step may only double, since its methods have a long memory.
    pub fn read(options: &mut Planner, is_flow: bool, grows_slowly: bool) -> Self {
        let safety = options.real(
            "ts_adapt_safety",
            0.9,
            0.01..=1.0,
            "Multiplies the step that the error allows",
        );
        let help = "Multiplies it again after a second rejection in a row";
        let reject_safety = options.real("ts_adapt_reject_safety", 0.5, 0.01..=1.0, help);
        let help =
            "The least and the greatest ratio of a step to the last; for bdf and for a flow 0.1,2";
        let usual = if is_flow || grows_slowly { "0.1,2" } else { "0.1,10" };
        let clip = match options.get("ts_adapt_clip", Kind::real(0.0..).list(), usual, help)[..] {
            [least, most] if 0.0 < least && least < 1.0 && most > 2.0 && grows_slowly => {
                options
                    .warn("ts_adapt_clip", "as in PETSc, a step of bdf is at most twice the last");
                [least, 2.0]
            }
            [least, most] if 0.0 < least && least < 1.0 && most >= 1.0 => [least, most],
            _ => {
                options.refuse(
                    "ts_adapt_clip",
                    "give a factor between 0 and 1, and one of at least 1",
                );
                [0.1, 10.0]
            }
        };
        let shortest =
            options.real("ts_adapt_dt_min", 1e-20, 0.0.., "Fail rather than take a shorter step");
        let help = "The longest step; for a flow with inertia the default is half its length over its speed";
        let longest = options.optional("ts_adapt_dt_max", positive(), help);
        if longest.is_some_and(|longest| shortest > longest) {
            options.refuse("ts_adapt_dt_min", "it is more than `-ts_adapt_dt_max`");
        }
        Self { safety, reject_safety, clip, shortest, longest }
    }

    /// The size after a step whose error has this `norm`, and grows with this `power` of the size.
    pub fn next(&self, size: f64, norm: f64, power: usize, follows_rejection: bool) -> f64 {
        let again = if norm > 1.0 && follows_rejection { self.reject_safety } else { 1.0 };
        let factor = self.safety * again * norm.powf(-1.0 / power as f64);
        self.bounded(size * factor.max(self.clip[0]).min(self.clip[1]))
    }

    pub fn bounded(&self, size: f64) -> f64 {
        size.max(self.shortest).min(self.longest.unwrap_or(f64::MAX))
    }
}

/// A step of about this `size` that does not pass a time which is `left` away. If two steps would
/// pass it, they share the way.
pub(super) fn fitted(size: f64, left: f64) -> f64 {
    match left / size {
        ..1.01 => left,
        ..1.999_999_999 => left / 2.0,
        _ => size,
    }
}

pub(super) fn positive() -> Kind<f64> {
    Kind::real((Bound::Excluded(0.0), Bound::Unbounded))
}
