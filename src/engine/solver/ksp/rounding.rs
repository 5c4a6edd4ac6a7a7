//! Products with search directions through a copy of the matrix in fixed point.
//!
//! Residuals still use the matrix itself. So, as in iterative refinement, the error that rounding
//! makes is in proportion to a solve's correction and not to its iterate.

use std::sync::Arc;

use super::iteration::Iteration;
use crate::error::{Error, Result};
use crate::linalg::compact::sliced;
use crate::linalg::{EntryFormat, Matrix};
use crate::solver::precision::probe;
use crate::solver::{Planner, Pmat, System};

const MATRIX_FREE: &str = "this operator is matrix-free";

/// Whether a method is to use the copy. It may if it `is_smoother` and has search directions.
pub(super) fn read(options: &mut Planner, is_smoother: bool) -> bool {
    let condition = "a Krylov method takes a fixed number of iterations";
    let wanted = options.when(is_smoother, condition, |options| {
        let key = "ksp_mat_precision";
        let help = "Multiply search directions by the matrix, or by a copy of half its size \
                    wherever that is accurate enough";
        let wanted = options.choice(key, &EntryFormat::CHOICES, help) == EntryFormat::Fixed;
        if wanted && matches!(options.info().pmat, Pmat::BesideProducts | Pmat::Absent) {
            options.refuse(key, MATRIX_FREE);
        }
        wanted
    });
    wanted.unwrap_or(false)
}

/// The matrix to copy, which is Amat. Collective.
pub(super) fn matrix(system: &System) -> Result<Arc<Matrix>> {
    let refusal = || Error::input(format!("`-ksp_mat_precision`: {MATRIX_FREE}"));
    system.operators.assembled_amat().ok_or_else(refusal)
}

/// Brings the copy up to date, and keeps it if it is accurate enough. Collective.
pub(super) fn renew(it: &mut Iteration, matrix: &Arc<Matrix>) -> Result<()> {
    let rounded = it.rounded.take().unwrap_or_else(|| sliced::copy::<i32, f64>(matrix));
    rounded.refresh()?;
    let mut z = it.system.vector();
    it.precondition(&probe::random_vector(&it.system), &mut z)?;
    it.rounded = (probe::product_error(&it.system, &*rounded, &z)? <= probe::LARGEST_CHANGE)
        .then_some(rounded);
    Ok(())
}
