//! Additive solves on patches of mixed sizes, so that a few large ones do not slow down the rest.

use std::sync::Arc;

use super::local_solves::{LocalSolver, Schwarz};
use crate::error::Result;
use crate::linalg::{BatchedLu, Jagged, Matrix, Scalar, Subdomains, vector};
use crate::solver::inverse::Inverse;

/// The most block rows in a patch of the batched LU, which also declines one with too much fill.
const MOST_ROWS: usize = 4096;

/// The sum of the solves on `patches`, of which `subdomains` has been made. Those that the batched
/// LU declines get a child solver each. Collective.
pub(super) fn additive<S: Scalar>(
    matrix: &Arc<Matrix>,
    patches: &Jagged<u64>,
    subdomains: Subdomains,
    solver: &LocalSolver,
) -> Result<Box<dyn Inverse<S>>> {
    if !solver.is_exact {
        return Ok(Box::new(Schwarz::with_factors(subdomains, solver, None)?));
    }
    let analysis = BatchedLu::new(&subdomains, MOST_ROWS);
    let is_large = analysis.as_ref().err().cloned().unwrap_or_else(|| vec![false; patches.len()]);
    let comm = subdomains.comm();
    if !comm.any(is_large.contains(&true)) || !comm.any(is_large.contains(&false)) {
        return Ok(Box::new(Schwarz::with_factors(subdomains, solver, analysis.ok())?));
    }
    drop((analysis, subdomains));
    let [small, large] = [false, true].map(|wanted| {
        let chosen = patches.iter().zip(&is_large).filter(|pair| *pair.1 == wanted);
        Subdomains::new(matrix, &chosen.map(|pair| pair.0.iter().copied()).collect(), &|_, _| true)
    });
    let batched = BatchedLu::new(&small, MOST_ROWS).ok();
    Ok(Box::new(BySize {
        small: Schwarz::with_factors(small, solver, batched)?,
        large: Schwarz::with_factors(large, solver, None)?,
        work: vec![S::ZERO; matrix.layout().owned()],
    }))
}

struct BySize<S> {
    small: Schwarz<S>,
    large: Schwarz<S>,
    work: Vec<S>,
}

impl<S: Scalar> Inverse<S> for BySize<S> {
    fn update(&mut self) -> Result<()> {
        self.small.update()?;
        self.large.update()
    }

    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()> {
        self.small.apply(b, x)?;
        self.large.apply(b, &mut self.work)?;
        vector::axpy(1.0, &self.work, x);
        Ok(())
    }

    fn load(&self) -> Option<usize> {
        Some(self.small.load()? + self.large.load()?)
    }
}
