//! The linear tolerance eta of each Newton step: Eisenstat and Walker, SIAM J. Sci. Comput. 17
//! (1996). With F the residual now, and F', eta' and the linear residual r' of the step before:
//!
//! ```text
//! version 1:     eta = | |F| - |r'| | / |F'|,      but at least eta'^alpha2
//! versions 2, 3: eta = gamma (|F| / |F'|)^alpha,   but at least gamma eta'^alpha
//! ```
//!
//! Versions 1 and 2 heed that floor only if it is above a threshold. Version 3 also asks for no
//! more than the nonlinear tolerance needs, and for no less than at the first step.

use std::ops::Bound::{Excluded, Included};

use crate::solver::Planner;

const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

#[derive(Clone, Copy)]
pub(super) struct Forcing {
    version: usize,
    first: f64,
    least: f64,
    most: f64,
    gamma: f64,
    alpha: f64,
    alpha2: f64,
    threshold: f64,
}

/// What a step leaves for the choice at the next.
#[derive(Clone, Copy)]
pub(super) struct Before {
    pub tolerance: f64,
    pub norm: f64,
    pub linear_residual: f64,
}

impl Forcing {
    /// Gives nothing if the linear tolerance is fixed.
    pub fn read(options: &mut Planner) -> Option<Self> {
        let help = "Choose each step's `-ksp_rtol` by the rule of Eisenstat and Walker";
        let wanted = options.flag("snes_ksp_ew", help);
        options.when(wanted, "`-snes_ksp_ew` is on", |options| {
            let version = options.count("snes_ksp_ew_version", 2, 1..=3, "Which of the rules");
            let first = options.real("snes_ksp_ew_rtol0", 0.3, 0.0..1.0, "The first tolerance");
            let help = "The loosest tolerance";
            let most = options.real("snes_ksp_ew_rtolmax", first.max(0.9), 0.0..1.0, help);
            let help = "The tightest tolerance after the first step";
            let least = options.real("snes_ksp_ew_rtolmin", 0.0, 0.0..1.0, help);
            let help = "The factor of versions 2 and 3";
            let gamma = options.real("snes_ksp_ew_gamma", 1.0, 0.0..=1.0, help);
            let powers = (Excluded(1.0), Included(2.0));
            let help = "The power of versions 2 and 3";
            let alpha = options.real("snes_ksp_ew_alpha", GOLDEN_RATIO, powers, help);
            let help = "The power in the safeguard of version 1";
            let alpha2 = options.positive("snes_ksp_ew_alpha2", GOLDEN_RATIO, help);
            let help = "The safeguard of versions 1 and 2 acts above this";
            let threshold = options.real("snes_ksp_ew_threshold", 0.1, 0.0..1.0, help);
            Self { version, first, least, most, gamma, alpha, alpha2, threshold }
        })
    }

    pub fn reads_linear_residual(&self) -> bool {
        self.version == 1
    }

    /// The tolerance at a residual of this `norm`, in a solve that ends at the norm `goal`.
    pub fn tolerance(&self, before: Option<Before>, norm: f64, goal: f64) -> f64 {
        let Self { version, first, least, most, gamma, alpha, alpha2, threshold } = *self;
        let Some(before) = before else { return first.min(most) };
        let (eta, floor) = if version == 1 {
            ((norm - before.linear_residual).abs() / before.norm, before.tolerance.powf(alpha2))
        } else {
            (gamma * (norm / before.norm).powf(alpha), gamma * before.tolerance.powf(alpha))
        };
        let guarded = match version {
            3 => eta.max(floor).max(gamma * goal / norm).min(first),
            _ if floor > threshold => eta.max(floor),
            _ => eta,
        };
        guarded.max(least).min(most)
    }
}
