//! How a flexible Krylov method asks the smoothers inside its preconditioner for more or less work.

use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;

/// An iteration is slow if so many steps do not gain this factor.
const WINDOW: usize = 3;
const SLOW: f64 = 10.0;
/// A solve is fast if its mean step gains this factor.
const FAST: f64 = 8.0;
/// Each notch multiplies the work by this.
const NOTCH: f64 = 1.5;
const MOST_NOTCHES: i32 = 4;

/// It follows the residual norms alone, so all ranks agree on it without a message.
#[derive(Default)]
pub(crate) struct Pace {
    notches: AtomicI32,
}

impl Pace {
    /// The factor by which the smoothers are to raise their work.
    pub fn effort(&self) -> f64 {
        NOTCH.powi(self.notches.load(Relaxed))
    }

    /// Takes in the residual norms of a solve that has just made a step.
    pub(super) fn follow(&self, norms: &[f64]) {
        let latest = norms.last_chunk::<{ WINDOW + 1 }>().filter(|_| norms.len() % WINDOW == 1);
        if latest.is_some_and(|norms| {
            norms[0] < super::methods::polynomial::knob("SLOW", SLOW) * norms[WINDOW]
        }) {
            self.shift(1);
        }
    }

    /// Takes in those of a solve that has ended.
    pub(super) fn conclude(&self, norms: &[f64]) {
        if let [first, .., last] = norms
            && first / last
                >= super::methods::polynomial::knob("FAST", FAST).powi(norms.len() as i32 - 1)
        {
            self.shift(-1);
        }
    }

    fn shift(&self, by: i32) {
        self.notches.store((self.notches.load(Relaxed) + by).clamp(0, MOST_NOTCHES), Relaxed);
    }
}
