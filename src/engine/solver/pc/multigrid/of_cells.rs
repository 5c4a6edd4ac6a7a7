//! The prolongation on a user's mesh, which knows neither its conditions nor its forms.
//!
//! The rows of the identity in the finest matrix are the Dirichlet rows. The local problems of the
//! correction come from the symmetric part of each level's matrix, which leaves out the convection
//! and keeps any augmentation.

use std::sync::Arc;

use super::galerkin::{corrected, reaching};
use crate::error::Result;
use crate::linalg::{Jagged, Matrix, Operator};
use crate::parallel::{Comm, Layout};
use crate::solver::System;
use crate::solver::discretisation::TransferFlag;
use crate::solver::topology::Topology;

/// Asks for a prolongation that holds its correction.
pub(crate) const CORRECTED: TransferFlag = TransferFlag { key: "pc_mg_prolongation", help: "" };

/// One for each owned row whose only nonzero is on the diagonal, and zero for the others. Such a column
/// counts too, since it is a Dirichlet row of the transpose. A diagonal matrix has none. Collective.
pub(crate) fn identity_rows(matrix: &Matrix) -> Vec<f64> {
    let layout = matrix.layout();
    let (mut in_rows, mut in_columns) = (layout.zeros(), vec![0.0; layout.total() as usize]);
    matrix.for_each(|i, j, entry| {
        in_rows[i] += f64::from(entry != 0.0);
        in_columns[j as usize] += f64::from(entry != 0.0);
    });
    layout.comm().sum(&mut in_columns);
    let counts = in_rows.iter().zip(&in_columns[layout.range().start as usize..]);
    let is_alone = counts.map(|(&row, &column)| row == 1.0 || column == 1.0);
    let rows = is_alone.zip(matrix.diagonal());
    let mut marks = Vec::from_iter(rows.map(|(is_alone, d)| f64::from(is_alone && d != 0.0)));
    if !matrix.pattern().rows.comm().any(marks.contains(&0.0)) {
        marks.fill(0.0);
    }
    marks
}

/// The values of all ranks in turn, on each. Collective.
pub(crate) fn everywhere(comm: &Comm, own: &[f64]) -> Vec<f64> {
    let layout = Layout::new(comm, own.len());
    let mut all = vec![0.0; layout.total() as usize];
    all[layout.range().start as usize..][..own.len()].copy_from_slice(own);
    comm.sum(&mut all);
    all
}

/// The `interpolation` between the unknowns that are not `fixed`, and the coarse ones that are. Each
/// set is a diagonal of ones. Collective.
pub(crate) fn between_free(interpolation: &Arc<Matrix>, fixed: &Arc<Matrix>) -> [Arc<Matrix>; 2] {
    let below = reaching(fixed, interpolation);
    let free = Matrix::diagonal_from(&below, |it| it.diagonal().iter().map(|d| 1.0 - d).collect());
    [Matrix::product(interpolation, &free), below]
}

/// The `interpolation` to `system`, corrected inside each coarse cell. Collective.
pub(crate) fn corrected_in_cells(
    system: &System,
    mesh: &Topology,
    interpolation: &Arc<Matrix>,
) -> Result<Arc<Matrix>> {
    let (matrix, block) = (system.matrix()?, mesh.block);
    matrix.refresh()?;
    let fixed = everywhere(system.comm(), &identity_rows(&matrix));
    let interiors = mesh.interiors(|node| !fixed[node * block..][..block].contains(&1.0));
    let is_own = |&node: &usize| system.layout.local((node * block) as u64).is_some();
    let own = interiors.iter().filter(|nodes| nodes.first().is_some_and(is_own));
    let cells: Jagged<usize> = own.map(|nodes| nodes.iter().copied()).collect();

    let rows = cells.items.iter().flat_map(|node| node * block..(node + 1) * block);
    let ones: Jagged<(u64, f64)> = rows.map(|row| [(row as u64, 1.0)]).collect();
    let inside = Layout::new(system.comm(), ones.len());
    let selection = Matrix::from_rows(&inside, &system.layout, &ones).reblocked((block, block));
    let inclusion = selection.transposed();
    let columns = Matrix::product(&matrix, &inclusion).transposed();
    let load = Matrix::sum(0.5, &Matrix::product(&selection, &matrix), 0.5, &columns);
    let local = Matrix::product(&load, &inclusion);
    Ok(corrected(interpolation, [&local, &load, &inclusion], cells.starts))
}
