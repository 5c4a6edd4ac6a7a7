//! Galerkin levels of a mesh hierarchy: block (i, j) of the coarse matrix is P_i^T A_ij P_j.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::{Matrix, Nest};
use crate::solver::System;

/// The level below `fine`, with all that `rediscretised` has but its matrix. Collective.
pub(crate) fn level(
    fine: &System,
    rediscretised: System,
    interpolations: &[Arc<Matrix>],
) -> Result<System> {
    let restrictions: Vec<Arc<Matrix>> = interpolations.iter().map(Matrix::transposed).collect();
    let blocks = fine.nest()?.map(|i, j, block| {
        let coarse = Matrix::product(&restrictions[i], &Matrix::product(block, &interpolations[j]));
        if i != j {
            return coarse;
        }
        // Nothing is restricted to the Dirichlet degrees of freedom.
        Matrix::sum(1.0, &coarse, 1.0, &restrictions[i].identity_on_empty_rows())
    });
    let System { null_space, discretisation, .. } = rediscretised;
    Ok(System { null_space, discretisation, ..System::nested(Nest::new(blocks)) })
}
