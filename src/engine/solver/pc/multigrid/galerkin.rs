//! Galerkin levels of a mesh hierarchy: block (i, j) of the coarse matrix is P_i^T A_ij P_j.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::{IndexSet, Jagged, Matrix, Nest};
use crate::solver::discretisation::TransferFlag;
use crate::solver::{Correction, PatchShape, System};

/// The level below `fine`, with all that `rediscretised` has but its matrix. Collective.
pub(crate) fn level(
    fine: &System,
    rediscretised: System,
    interpolations: &[Arc<Matrix>],
) -> Result<System> {
    let System { block, null_space, capabilities, .. } = rediscretised;
    let galerkin = System::nested(matrix(fine.pmat()?, interpolations));
    Ok(System { block, null_space, capabilities, ..galerkin })
}

/// The coarse matrix, from the interpolation of each field. Collective.
pub fn matrix(fine: &Nest, interpolations: &[Arc<Matrix>]) -> Arc<Nest> {
    let restrictions: Vec<Arc<Matrix>> = interpolations.iter().map(Matrix::transposed).collect();
    Nest::new(fine.map(|i, j, block| {
        let coarse = Matrix::product(&restrictions[i], &Matrix::product(block, &interpolations[j]));
        if i != j {
            return coarse;
        }
        // Nothing is restricted to the Dirichlet degrees of freedom.
        Matrix::sum(1.0, &coarse, 1.0, &restrictions[i].identity_on_empty_rows())
    }))
}

/// The prolongation of each field to `system` as a matrix, with the `correction` if there is one.
/// Collective.
pub(crate) fn prolongations(
    system: &System,
    flags: &[TransferFlag],
    correction: Option<&Correction>,
) -> Result<Vec<Arc<Matrix>>> {
    let mut fields = system.interpolations(flags)?;
    if let Some(correction) = correction {
        let cells = correction.system.patches(&PatchShape::Star(0))?;
        let (nest, corrected) = (system.pmat()?, corrected(&fields[0], correction, cells)?);
        let own = nest.submatrix(&nest.field(0), &nest.field(0));
        fields[0] = Matrix::product(&coupled_rows(&own), &corrected);
    }
    Ok(fields)
}

/// The identity on the rows of `matrix` that have more than one nonzero. A Galerkin level has a row
/// of the identity for each cancelled function, and those must add nothing to the level below it.
fn coupled_rows(matrix: &Arc<Matrix>) -> Arc<Matrix> {
    Matrix::diagonal_from(matrix, |matrix| {
        let nonzeros = matrix.fold_rows(|count, entry| count + f64::from(entry != 0.0));
        nonzeros.into_iter().map(|count| f64::from(count > 1.0)).collect()
    })
}

/// The corrected prolongation as a matrix: the `interpolation` E, less the solutions of the local
/// problems with the load of E. Those have the rows `cells`. Collective.
fn corrected(
    interpolation: &Arc<Matrix>,
    correction: &Correction,
    cells: Jagged<u64>,
) -> Result<Arc<Matrix>> {
    let load = Matrix::product(&correction.load, interpolation);
    let solutions = Matrix::block_solve(&correction.system.matrix()?, &load, cells.starts);

    let inclusion = Matrix::selecting(&correction.inside, &interpolation.layout()).transposed();
    let corrected = Matrix::sum(1.0, interpolation, -1.0, &Matrix::product(&inclusion, &solutions));
    Ok(Matrix::product(&corrected, &surviving_columns(interpolation, &correction.inside)))
}

/// The identity on the coarse functions that reach beyond the unknowns `inside`. The correction
/// cancels the others, such as cell bubbles, and what rounding leaves of them would make the coarse
/// matrix nearly singular. Collective.
fn surviving_columns(interpolation: &Arc<Matrix>, inside: &IndexSet) -> Arc<Matrix> {
    const NEGLIGIBLE: f64 = 1e-10;
    let mut outside = vec![1.0; interpolation.layout().owned()];
    inside.scatter(&vec![0.0; inside.indices.len()], &mut outside);
    let rows = Matrix::diagonal_from(interpolation, move |_| outside.clone());
    Matrix::diagonal_from(&Matrix::product(&rows, interpolation).transposed(), |weights| {
        weights.fold_rows(|reaches, weight| if weight.abs() > NEGLIGIBLE { 1.0 } else { reaches })
    })
}
