//! Products with search directions through a copy of the matrix in fixed point.
//!
//! Residuals still use the matrix itself. So, as in iterative refinement, the error that rounding
//! makes is in proportion to a solve's correction and not to its iterate.

use std::sync::Arc;

use super::iteration::Iteration;
use super::settings::Nature;
use super::spectrum::noise;
use crate::error::Result;
use crate::linalg::{Matrix, Precision, Rounded, vector};
use crate::solver::Planner;

/// The copy is used only if it changes A B v by less than this share, for a rough v. A few
/// percent are enough to cost an outer iteration.
const ROUGHEST: f64 = 0.01;

/// Whether a method of this `nature`, with or without a convergence test, is to use the copy.
pub(super) fn read(options: &mut Planner, nature: Nature, is_tested: bool) -> bool {
    let is_smoother = matches!(nature, Nature::Rigid | Nature::Flexible) && !is_tested;
    let condition = "a Krylov method takes a fixed number of iterations";
    let wanted = options.when(is_smoother, condition, |options| {
        let key = "ksp_mat_precision";
        let help = "Multiply search directions by the matrix, or by a copy of half its size \
                    wherever that is accurate enough";
        let wanted = options.choice(key, &Precision::CHOICES, help) == Precision::Fixed;
        if wanted && (options.info().is_schur || !options.info().has_matrix) {
            options.refuse(key, "this operator is matrix-free, and has no entries to round");
        }
        wanted
    });
    wanted.unwrap_or(false)
}

/// Brings the copy up to date, and tries it on a preconditioned vector: those are rich in the
/// directions that the matrix shrinks most, where rounding does most harm. Collective.
pub(super) fn renew(it: &mut Iteration, matrix: &Arc<Matrix>) -> Result<()> {
    let Some(mut rounded) = it.rounded.take().or_else(|| Rounded::new(matrix)) else {
        return Ok(());
    };
    rounded.update()?;
    let mut v: Vec<f64> = it.system.layout.range().map(noise).collect();
    let [mut z, mut exact] = it.system.vectors();
    for null_space in it.system.null_space.iter() {
        null_space.make_consistent(&mut v);
    }
    it.precondition(&v, &mut z)?;
    it.system.operator.apply(&z, &mut exact)?;
    rounded.apply(&z, &mut v);
    vector::axpy(-1.0, &exact, &mut v);
    it.rounded = (it.norm(&v) <= ROUGHEST * it.norm(&exact)).then_some(rounded);
    Ok(())
}
