//! Galerkin levels of a mesh hierarchy: block (i, j) of the coarse matrix is P_i^T A_ij P_j.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::{Matrix, Nest};
use crate::solver::discretisation::TransferFlag;
use crate::solver::{Correction, PatchShape, System};

/// The level below `fine`, with all that `rediscretised` has but its matrix. Collective.
pub(crate) fn level(
    fine: &System,
    rediscretised: System,
    interpolations: &[Arc<Matrix>],
) -> Result<System> {
    let nest = match interpolations.len() {
        count @ 2.. if !fine.fields.is_empty() => fine.nest_of(&Vec::from_iter(0..count))?,
        _ => fine.pmat()?.clone(),
    };
    let operators = System::nested(matrix(&nest, interpolations)).operators;
    Ok(System { operators, ..rediscretised })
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
    if let Some(Correction { inside, system: local, load }) = correction {
        let cells = local.patches(&PatchShape::Star(0))?;
        let inclusion = Matrix::selecting(inside, &fields[0].layout()).transposed();
        let corrected = corrected(&fields[0], [&local.matrix()?, load, &inclusion], cells.starts);
        let nest = system.pmat()?;
        let own = nest.submatrix(&nest.field(0), &nest.field(0));
        fields[0] = Matrix::product(&coupled_rows(&own), &corrected);
    }
    Ok(fields)
}

/// The identity on the rows of `matrix` that have more than one nonzero. A Galerkin level has a row
/// of the identity for each cancelled function, and those must add nothing to the level below it.
pub(crate) fn coupled_rows(matrix: &Arc<Matrix>) -> Arc<Matrix> {
    Matrix::diagonal_from(matrix, |matrix| {
        let nonzeros = matrix.fold_rows(|count, entry| count + f64::from(entry != 0.0));
        nonzeros.into_iter().map(|count| f64::from(count > 1.0)).collect()
    })
}

/// The `interpolation` E, less the `inclusion` of the solutions of the `local` problems with the
/// `load` of E. Those begin at the rows `starts`. Collective.
pub(super) fn extended(
    interpolation: &Arc<Matrix>,
    [local, load, inclusion]: [&Arc<Matrix>; 3],
    starts: Vec<usize>,
) -> Arc<Matrix> {
    let solutions = Matrix::block_solve(local, &Matrix::product(load, interpolation), starts);
    Matrix::sum(1.0, interpolation, -1.0, &Matrix::product(inclusion, &solutions))
}

/// The same from a coarser mesh, which is the corrected prolongation as a matrix. Collective.
pub(super) fn corrected(
    interpolation: &Arc<Matrix>,
    local_problems @ [_, _, inclusion]: [&Arc<Matrix>; 3],
    starts: Vec<usize>,
) -> Arc<Matrix> {
    let corrected = extended(interpolation, local_problems, starts);
    // The correction cancels the coarse functions that lie wholly inside a cell, such as bubbles, and
    // what rounding leaves of them would make the coarse matrix nearly singular.
    Matrix::product(&corrected, &reaching(&inclusion.identity_on_empty_rows(), interpolation))
}

/// The identity on the coarse functions that are not zero on some `rows`, which are a diagonal of
/// ones. Collective.
pub(super) fn reaching(rows: &Arc<Matrix>, interpolation: &Arc<Matrix>) -> Arc<Matrix> {
    const NEGLIGIBLE: f64 = 1e-10;
    Matrix::diagonal_from(&Matrix::product(rows, interpolation).transposed(), |weights| {
        weights.fold_rows(|reaches, weight| if weight.abs() > NEGLIGIBLE { 1.0 } else { reaches })
    })
}
