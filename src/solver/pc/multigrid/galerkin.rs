//! Galerkin levels of a mesh hierarchy: block (i, j) of the coarse matrix is P_i^T A_ij P_j.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::{Jagged, Matrix, Nest};
use crate::solver::{Correction, System};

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

/// The corrected prolongation as a matrix: the `interpolation` E, less the solutions of the local
/// problems with the load of E. Those have the rows `cells`. Collective.
pub(crate) fn corrected(
    interpolation: &Arc<Matrix>,
    correction: &Correction,
    cells: Jagged<u64>,
) -> Result<Arc<Matrix>> {
    let load = Matrix::product(&correction.load, interpolation);
    let solutions = Matrix::block_solve(&correction.system.matrix()?, &load, cells.starts);

    let block = interpolation.block().0;
    let (fine, local) = (&interpolation.pattern().rows, &load.pattern().rows);
    let nodes = correction.inside.indices.iter().step_by(block).map(|&i| i as usize / block);
    let ones = Jagged::group(fine.owned(), nodes.zip(local.range().map(|row| (row, 1.0))));
    let inclusion = Matrix::from_rows(fine, local, &ones).on_components(block);
    Ok(Matrix::sum(1.0, interpolation, -1.0, &Matrix::product(&inclusion, &solutions)))
}
