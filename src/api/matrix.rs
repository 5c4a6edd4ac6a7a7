//! A user's sparse matrix.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use sprs::{CsMatI, SpIndex};

use crate::error::{Error, Result};
use crate::linalg::io::{self, Csr};
use crate::linalg::{self, Operator};
use crate::parallel::Comm;

/// A square sparse matrix, whose pattern is fixed and whose values may change.
///
/// A solver keeps a handle to its matrix, and sees new values at its next solve.
///
/// ```
/// use saddlery::Matrix;
///
/// let mut a = Matrix::from_triplets(2, [(0, 0, 2.0), (0, 1, 1.0), (1, 1, 3.0)])?;
/// assert_eq!(a.multiply(&[1.0, 1.0])?, [3.0, 3.0]);
/// a.set_values([(0, 0, 5.0), (1, 1, 7.0)])?;
/// assert_eq!(a.multiply(&[1.0, 1.0])?, [5.0, 7.0]);
/// # Ok::<(), saddlery::Error>(())
/// ```
pub struct Matrix(pub(crate) Arc<linalg::Matrix>);

impl Matrix {
    /// A matrix of `rows` rows from (row, column, value), counted from 0. Repeated entries are
    /// summed, and zeros are part of the pattern.
    ///
    /// # Errors
    /// An index out of range, or a value that is not finite.
    pub fn from_triplets(
        rows: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        if !(1..=i32::MAX as usize).contains(&rows) {
            return Err(Error::input(format!("a matrix has 1 to {} rows, not {rows}", i32::MAX)));
        }
        let narrow =
            |(i, j, value)| check_entry(rows, (i, j, value)).map(|()| (i as u32, j as u32, value));
        let triplets = entries.into_iter().map(narrow).collect::<Result<_>>()?;
        Ok(Self(Csr::from_triplets(rows, triplets).distribute(&Comm::solo(), 1)))
    }

    /// A copy of a [`sprs`] matrix, stored by rows or by columns.
    ///
    /// # Errors
    /// A matrix that is not square, or a value that is not finite.
    pub fn from_sprs<I: SpIndex, P: SpIndex>(matrix: &CsMatI<f64, I, P>) -> Result<Self> {
        let (rows, columns) = matrix.shape();
        if rows != columns {
            let message = format!("the matrix is {rows} by {columns}, but a system must be square");
            return Err(Error::input(message));
        }
        Self::from_triplets(
            rows,
            matrix.iter().map(|(&value, (i, j))| (i.index(), j.index(), value)),
        )
    }

    /// Reads a Matrix Market or PETSc binary file, which may be gzipped.
    ///
    /// # Errors
    /// A file that cannot be read, with the line or row of the error.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self(io::read_system(path.as_ref())?.matrix.distribute(&Comm::solo(), 1)))
    }

    /// The number of rows, and of columns.
    pub fn rows(&self) -> usize {
        self.0.layout().owned()
    }

    /// Replaces all values. Repeated entries are summed, and those not given become zero.
    ///
    /// # Errors
    /// An entry outside the pattern, or a value that is not finite. The matrix is then unchanged.
    pub fn set_values(
        &mut self,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<()> {
        // Only a preconditioner's matrix has blocks, and that is never lent for writing.
        let pattern = self.0.pattern();
        let rows = self.rows();
        let mut values = vec![0.0; pattern.entries()];
        for (i, j, value) in entries {
            check_entry(rows, (i, j, value))?;
            let outside =
                || Error::input(format!("row {i}, column {j} is not in the matrix's pattern"));
            values[pattern.find(i, j as u64).ok_or_else(outside)?] += value;
        }
        self.0.modify(|stored| stored.copy_from_slice(&values));
        Ok(())
    }

    /// Calls `visit(row, column, value)` for each stored entry, in no promised order.
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        self.0.for_each(|i, j, value| {
            visit(i, j as usize, value);
        });
    }

    /// The product with `x`.
    ///
    /// # Errors
    /// A vector of the wrong length.
    pub fn multiply(&self, x: &[f64]) -> Result<Vec<f64>> {
        check_length("the vector", x, self.rows())?;
        let mut y = vec![0.0; x.len()];
        self.0.apply(x, &mut y).map(|()| y)
    }
}

impl fmt::Debug for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Matrix").field("rows", &self.rows()).finish_non_exhaustive()
    }
}

fn check_entry(rows: usize, (i, j, value): (usize, usize, f64)) -> Result<()> {
    if i.max(j) >= rows {
        Err(Error::input(format!("row {i}, column {j} is out of the range 0 to {}", rows - 1)))
    } else if !value.is_finite() {
        Err(Error::input(format!("row {i}, column {j} is {value}")))
    } else {
        Ok(())
    }
}

/// Fails unless the vector called `name` has one value for each of `rows`.
pub(crate) fn check_length(name: &str, vector: &[f64], rows: usize) -> Result<()> {
    match vector.len() {
        length if length == rows => Ok(()),
        length => Err(Error::input(format!("{name} has {length} rows, but the matrix has {rows}"))),
    }
}
