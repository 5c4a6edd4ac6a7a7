//! When two residual histories are the same but for rounding.

/// A residual may differ from the recorded one by a share of its own size, plus a floor.
#[derive(Clone, Copy)]
pub struct Tolerance {
    pub relative: f64,
    /// A share of the size of the terms that cancel in the residual.
    pub floor: f64,
}

impl Tolerance {
    /// Most records have ten digits, and so are themselves off by up to 5e-10. Cancellation leaves
    /// two or three rounding errors of the terms. Each bound is about forty times that.
    pub const ROUNDING: Self = Self { relative: 2e-8, floor: 100.0 * f64::EPSILON };

    /// Describes the first difference that is too large, if the terms have the size `scale`.
    pub fn compare(self, ours: &[f64], recorded: &[f64], scale: f64) -> Result<(), String> {
        if ours.len() != recorded.len() {
            return Err(format!("there are {} residuals, not {}", ours.len(), recorded.len()));
        }
        for (step, (&ours, &right)) in ours.iter().zip(recorded).enumerate() {
            // However much a case amplifies rounding, its first residuals agree to six digits.
            let most = 1e-6 * right.max(recorded[0]);
            let allowed = (self.relative * right + self.floor * scale).min(most);
            let error = (ours - right).abs();
            if error.is_nan() || error > allowed {
                return Err(format!("residual {step} is {ours:e}, not {right:e} ± {allowed:.1e}"));
            }
        }
        Ok(())
    }
}
