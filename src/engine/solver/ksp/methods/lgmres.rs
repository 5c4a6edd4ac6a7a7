//! What LGMRES adds to restarted GMRES: the last steps of each cycle search along the corrections of
//! the latest cycles, which approximate the error.
//!
//! Baker, Jessup and Manteuffel, SIAM J. Matrix Anal. Appl. 26 (2005).

use crate::linalg::{Real, vector};
use crate::parallel::Comm;
use crate::solver::Planner;

#[derive(Clone, Copy, Default)]
pub(super) struct Augmentation {
    /// The most corrections to keep.
    pub most: usize,
    /// Whether a cycle has its full length even before there are that many.
    is_constant: bool,
}

impl Augmentation {
    pub fn read(options: &mut Planner, restart: usize) -> Self {
        let most = options.count(
            "ksp_lgmres_augment",
            2,
            0..,
            "The corrections of earlier cycles to search along",
        );
        if most >= restart {
            options.refuse(
                "ksp_lgmres_augment",
                "they have to be fewer than the steps between restarts",
            );
        }
        let help = "Take further Arnoldi steps while there are fewer of those";
        Self { most, is_constant: options.flag("ksp_lgmres_constant", help) }
    }
}

/// The corrections of unit length from the latest, before any preconditioner on the right, and their
/// images under the preconditioned operator.
#[derive(Default)]
pub(super) struct Corrections<S> {
    pub settings: Augmentation,
    pub vectors: Vec<Vec<S>>,
    pub images: Vec<Vec<S>>,
}

impl<S: Real> Corrections<S> {
    pub fn clear(&mut self) {
        self.vectors.clear();
        self.images.clear();
    }

    /// The Arnoldi steps in a cycle of at most `restart` steps.
    pub fn arnoldi_steps(&self, restart: usize) -> usize {
        restart - if self.settings.is_constant { self.vectors.len() } else { self.settings.most }
    }

    /// Collective.
    pub fn push(&mut self, comm: &Comm, correction: Vec<S>, image: Vec<S>) {
        let length = vector::norm(comm, &correction);
        for (mut new, kept) in [(correction, &mut self.vectors), (image, &mut self.images)] {
            if length > 0.0 {
                vector::scale(1.0 / length, &mut new);
                kept.insert(0, new);
                kept.truncate(self.settings.most);
            }
        }
    }
}
