//! How a flexible Krylov method asks the smoothers inside its preconditioner for more or less work.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI32};

/// An iteration is slow, or has stalled, if two steps do not gain these factors.
const SLOW: f64 = 4.0;
const STALLED: f64 = 2.5;
/// A solve is fast if its mean step gains this factor.
const FAST: f64 = 8.0;
/// Each notch multiplies the work by this.
const NOTCH: f64 = 1.5;
/// At this notch the smoothers are to do all that they can.
const MOST_NOTCHES: i32 = 3;

/// It follows the residual norms alone, so all ranks agree on it without a message.
#[derive(Default)]
pub(crate) struct Pace {
    notches: AtomicI32,
    /// After a stall they do so for good.
    has_stalled: AtomicBool,
}

impl Pace {
    /// The factor by which the smoothers are to raise their work, or nothing if no factor will do.
    pub fn effort(&self) -> Option<f64> {
        let notches = self.notches.load(Relaxed);
        (notches < MOST_NOTCHES && !self.has_stalled.load(Relaxed)).then(|| NOTCH.powi(notches))
    }

    /// Takes in the residual norms of a solve that has just made a step. A Krylov method often gains
    /// little in its first two, whatever its preconditioner.
    pub(super) fn follow(&self, norms: &[f64]) {
        if let [.., before, _, last] = norms
            && norms.len() % 2 == 1
        {
            self.shift((before / last < SLOW).into());
            self.has_stalled.fetch_or(before / last < STALLED && norms.len() > 3, Relaxed);
        }
    }

    /// Takes in those of a solve that has ended.
    pub(super) fn conclude(&self, norms: &[f64]) {
        if let [first, .., last] = norms
            && first / last >= FAST.powi(norms.len() as i32 - 1)
        {
            self.shift(-1);
        }
    }

    fn shift(&self, by: i32) {
        self.notches.store((self.notches.load(Relaxed) + by).clamp(0, MOST_NOTCHES), Relaxed);
    }
}
