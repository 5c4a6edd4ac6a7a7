//! Solves with A - shift B, for a real or a complex shift.

use std::sync::Arc;

use num_complex::Complex64;

use super::pencil::Pencil;
use crate::error::{Reason, Result};
use crate::linalg::complex::Vectors;
use crate::linalg::matrix::staged::Coupling;
use crate::linalg::{Dense, vector};
use crate::solver::Builder;
use crate::solver::inverse::Inverse;
use crate::solver::ksp::iteration::Stagnation;
use crate::solver::ksp::solver::Ksp;
use crate::solver::staged::{Staged, Stages};

/// A solver may have been given its iterations for fewer digits than these solves need. So it goes on
/// from where it has stopped, for as long as each round gains this factor.
const LEAST_GAIN: f64 = 10.0;
/// A residual that has stalled below this share is left to the test of the eigenvalue's own.
const PASSABLE: f64 = 1e-5;

/// A solve gives up if it is this slow, as it is where the shifted matrix is singular to rounding.
const HOPELESS: Stagnation = Stagnation { iterations: 100, least_gain: 1.05 };

/// Its methods are collective.
pub(super) struct ShiftedSolver {
    pub vectors: Vectors,
    ksp: Box<Ksp>,
    coupling: Arc<Coupling>,
    stages: Stages,
    sign: f64,
}

impl ShiftedSolver {
    pub fn new(pencil: &Pencil, ksp: &Builder<Ksp>, is_complex: bool) -> Result<Self> {
        let vectors = Vectors { layout: pencil.system.layout.clone(), is_complex };
        let (coupling, mass) = (Coupling::new(vectors.parts()), pencil.mass());
        let staged = Staged::new((&pencil.system, &mass), &coupling, pencil.is_transposed)?;
        let (mut ksp, stages) =
            (ksp.bind(&staged.system()?)?, Stages::new(&pencil.system, coupling.stages)?);
        ksp.set_impatience(Some(HOPELESS));
        Ok(Self { vectors, ksp, coupling, stages, sign: pencil.sign })
    }

    /// Takes in the pencil's present values too.
    pub fn set_shift(&mut self, shift: Complex64) -> Result<()> {
        let (Complex64 { re, im }, n) = (-self.sign * shift, self.coupling.stages);
        self.coupling.set(Dense::from_fn(n, n, |i, j| [[re, -im], [im, re]][i][j]));
        self.ksp.update()
    }

    /// Replaces a right-hand side by the solution, to a relative `tolerance` or else to the solver's
    /// own. Gives the iterations.
    pub fn solve(&mut self, x: &mut [f64], tolerance: Option<f64>) -> Result<usize> {
        let Self { vectors, ksp, stages, sign, .. } = self;
        let size = vectors.norm(x);
        if size == 0.0 {
            return Ok(0);
        }
        let [mut b, mut y] = ksp.system().vectors();
        for (part, stage) in stages.0.iter().enumerate() {
            stage.scatter(vectors.part(x, part), &mut b);
        }
        // A solver's absolute tolerance is meant for a right-hand side of about this size.
        vector::scale(1.0 / size, &mut b);
        tolerance.into_iter().for_each(|tolerance| ksp.set_tolerance(tolerance));
        let (mut iterations, mut before) = (0, 1.0);
        loop {
            let outcome = ksp.solve(&b, &mut y, before < 1.0)?;
            iterations += outcome.iterations;
            if outcome.reason.converged() {
                break;
            }
            let has_run_out = outcome.reason == Reason::DivergedIts;
            let mut residual = ksp.system().vector();
            ksp.system().amat().residual(&b, &y, &mut residual)?;
            match vectors.norm(&residual) {
                left if has_run_out && left * LEAST_GAIN < before => before = left,
                left if left <= PASSABLE => break,
                _ => return Err(ksp.failure()),
            }
        }
        for (part, stage) in stages.0.iter().enumerate() {
            stage.gather(&y, vectors.part_mut(x, part));
        }
        vector::scale(*sign * size, x);
        Ok(iterations)
    }
}
