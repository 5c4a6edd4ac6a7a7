//! A user's sparse matrix.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use sprs::{CsMatI, SpIndex};

use crate::error::{Error, Result};
use crate::linalg::io::csr::check_shape;
use crate::linalg::io::{self, Csr};
use crate::linalg::{self, Operator};
use crate::parallel::Comm;

/// A sparse matrix, whose pattern is fixed and whose values may change.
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
pub struct Matrix(#[doc(hidden)] pub Arc<linalg::Matrix>);

impl Matrix {
    /// A square matrix of `rows` rows from (row, column, value), counted from 0. Repeated entries are
    /// summed, and zeros are part of the pattern.
    ///
    /// # Errors
    /// An index out of range, or a value that is not finite.
    pub fn from_triplets(
        rows: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        Self::rectangular(rows, rows, entries)
    }

    /// The same for a matrix of any shape, such as a prolongation.
    ///
    /// # Errors
    /// As for [`Self::from_triplets`].
    pub fn rectangular(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let shape = [rows, columns];
        check_shape(shape).map_err(Error::input)?;
        let narrow =
            |(i, j, value)| check_entry(shape, (i, j, value)).map(|()| (i as u32, j as u32, value));
        let triplets = entries.into_iter().map(narrow).collect::<Result<_>>()?;
        let matrix = Csr::from_triplets(shape, triplets);
        matrix.check_finite().map_err(Error::input)?;
        Ok(Self(matrix.into_matrix()))
    }

    /// A copy of a matrix in compressed sparse rows, with indices of any integer type. Row `i` has
    /// the `values` in the columns `indices`, both from `starts[i]` up to `starts[i + 1]`. A row need
    /// not be sorted, and repeated entries are summed.
    ///
    /// ```
    /// let p = saddlery::Matrix::from_csr(3, 2, &[0, 1, 3, 4], &[0, 0, 1, 1], &[1.0, 0.5, 0.5, 1.0])?;
    /// assert_eq!(p.multiply(&[2.0, 4.0])?, [2.0, 3.0, 4.0]);
    /// # Ok::<(), saddlery::Error>(())
    /// ```
    ///
    /// # Errors
    /// Arrays that do not fit each other, an index out of range, or a value that is not finite.
    pub fn from_csr<I: Copy + TryInto<usize>>(
        rows: usize,
        columns: usize,
        starts: &[I],
        indices: &[I],
        values: &[f64],
    ) -> Result<Self> {
        Ok(Self(checked_csr([rows, columns], starts, indices, values)?.into_matrix()))
    }

    /// A copy of a square [`sprs`] matrix, stored by rows or by columns.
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

    /// Reads a square matrix from a Matrix Market, PETSc binary or NumPy file, which may be gzipped.
    ///
    /// # Errors
    /// A file that cannot be read, with the line or row of the error.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self(io::read_system(path.as_ref())?.matrix.into_matrix()))
    }

    /// The number of rows. For a distributed matrix, every method counts only this rank's rows, from 0.
    pub fn rows(&self) -> usize {
        self.0.layout().owned()
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.0.column_layout().total() as usize
    }

    /// The error of any rank, on all.
    fn shared<T>(&self, result: Result<T>) -> Result<T> {
        let comm = self.0.pattern().rows.comm();
        comm.sync_error(result.map_err(|error| on_rank(comm, error)))
    }

    /// Another handle to the same values, so that a change through one is seen through both.
    #[must_use]
    pub fn handle(&self) -> Self {
        Self(self.0.clone())
    }

    /// The row starts, the columns and the values, with each row sorted.
    ///
    /// # Errors
    /// Only for a matrix that a solver computes, if that computation fails.
    pub fn to_csr(&self) -> Result<(Vec<usize>, Vec<u32>, Vec<f64>)> {
        let Csr { starts, indices, values, .. } = self.0.own_rows()?;
        Ok((starts, indices, values))
    }

    /// Replaces all values by those of a matrix of the same shape in compressed sparse rows. Entries
    /// that are not given become zero. It is fastest if the pattern is the same.
    ///
    /// # Errors
    /// As for [`Self::from_csr`] and [`Self::set_values`]. The matrix is then unchanged.
    pub fn set_csr<I: Copy + TryInto<usize>>(
        &mut self,
        starts: &[I],
        indices: &[I],
        values: &[f64],
    ) -> Result<()> {
        if let Some(new) = self.in_own_pattern(starts, indices, values) {
            return self.assign(&new).map(drop);
        }
        let new = local_csr(
            self.0.layout().comm(),
            [self.rows(), self.columns()],
            starts,
            indices,
            values,
        )?;
        let entries = new.triplets().into_iter();
        self.set_values(entries.map(|(i, j, value)| (i as usize, j as usize, value)))
    }

    /// The matrix with these compressed rows that shares this one's pattern, which is much less work
    /// than [`Self::from_csr`]. Nothing if they do not lie in it or have any error, or on several ranks.
    #[doc(hidden)]
    pub fn in_own_pattern<I: Copy + TryInto<usize>>(
        &self,
        starts: &[I],
        indices: &[I],
        values: &[f64],
    ) -> Option<Self> {
        let (pattern, widen) = (self.0.pattern(), |&it: &I| it.try_into().unwrap_or(usize::MAX));
        let graph = &pattern.graph;
        if pattern.rows.comm().size() > 1
            || self.0.block() != (1, 1)
            || starts.len() != graph.starts.len()
            || [starts.first(), starts.last()].map(|it| it.map(widen))
                != [Some(0), Some(values.len())]
            || indices.len() != values.len()
        {
            return None;
        }
        // These loops do not stop early, so that they run on whole vectors.
        let is_same =
            starts.iter().zip(&graph.starts).fold(true, |all, (a, &b)| all & (widen(a) == b))
                && indices
                    .iter()
                    .zip(&graph.items)
                    .fold(true, |all, (a, &b)| all & (widen(a) == b as usize));
        let numbers = if is_same {
            values.to_vec()
        } else {
            let mut numbers = vec![0.0; pattern.entries()];
            for (i, row) in starts.windows(2).enumerate() {
                let span = widen(&row[0])..widen(&row[1]);
                for (j, value) in indices.get(span.clone())?.iter().zip(&values[span]) {
                    numbers[pattern.find(i, widen(j) as u64)?] += value;
                }
            }
            numbers
        };
        let is_finite = numbers.iter().fold(true, |all, value| all & value.is_finite());
        is_finite.then(|| Self(linalg::Matrix::new(pattern.clone(), (1, 1), numbers)))
    }

    fn check_writable(&self) -> Result<()> {
        match self.0.block() == (1, 1) && !self.0.is_computed() {
            true => Ok(()),
            false => Err(Error::input("this matrix belongs to a solver, and cannot be changed")),
        }
    }

    /// Replaces all values. Repeated entries are summed, and those not given become zero.
    ///
    /// # Errors
    /// An entry outside the pattern, or a value that is not finite. The matrix is then unchanged.
    pub fn set_values(
        &mut self,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<()> {
        self.check_writable()?;
        let pattern = self.0.pattern();
        let shape = [self.rows(), self.columns()];
        let mut values = vec![0.0; pattern.entries()];
        let summed = entries.into_iter().try_for_each(|(i, j, value)| {
            check_entry(shape, (i, j, value))?;
            let outside =
                || Error::input(format!("row {i}, column {j} is not in the matrix's pattern"));
            values[pattern.find(i, j as u64).ok_or_else(outside)?] += value;
            Ok(())
        });
        self.shared(summed)?;
        self.0.modify(|stored| stored.copy_from_slice(&values));
        Ok(())
    }

    /// Takes the values of `other`, whatever its pattern, and tells whether this pattern has had to
    /// grow. If so, this is now a new matrix with the entries of both patterns, and other handles and
    /// solvers keep the old one.
    ///
    /// ```
    /// use saddlery::Matrix;
    ///
    /// let mut a = Matrix::from_triplets(2, [(0, 0, 1.0), (1, 1, 1.0)])?;
    /// assert!(a.assign(&Matrix::from_triplets(2, [(0, 1, 3.0)])?)?);
    /// assert!(!a.assign(&Matrix::from_triplets(2, [(0, 0, 2.0), (0, 1, 3.0)])?)?);
    /// # Ok::<(), saddlery::Error>(())
    /// ```
    ///
    /// # Errors
    /// An index out of range. The matrix is then unchanged.
    pub fn assign(&mut self, other: &Self) -> Result<bool> {
        self.check_writable()?;
        let (shape, pattern) = ([self.rows(), self.columns()], self.0.pattern());
        let (ours, theirs) = (&pattern.graph, &other.0.pattern().graph);
        if pattern.rows.comm().size() == 1
            && other.check_writable().is_ok()
            && (std::ptr::eq(ours, theirs)
                || (&ours.starts, &ours.items) == (&theirs.starts, &theirs.items))
        {
            if !Arc::ptr_eq(&self.0, &other.0) {
                self.0.modify(|stored| stored.copy_from_slice(&other.0.values()));
            }
            return Ok(false);
        }
        let mut entries = Vec::new();
        other.for_each(|i, j, value| entries.push((i, j, value)));
        self.shared(entries.iter().try_for_each(|&entry| check_entry(shape, entry)))?;
        let is_new = |&(i, j, _): &(usize, usize, f64)| pattern.find(i, j as u64).is_none();
        if !pattern.rows.comm().any(entries.iter().any(is_new)) {
            return self.set_values(entries).map(|()| false);
        }
        self.for_each(|i, j, _| entries.push((i, j, 0.0)));
        let triplets = entries.into_iter().map(|(i, j, value)| (i as u32, j as u32, value));
        self.0 =
            Csr::from_triplets(shape, triplets.collect()).into_rows_of(&self.0.column_layout());
        Ok(true)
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
        self.shared(check_length("the vector", x, self.0.column_layout().owned()))?;
        let mut y = vec![0.0; self.rows()];
        self.0.apply(x, &mut y).map(|()| y)
    }
}

impl fmt::Debug for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Matrix").field("rows", &self.rows()).finish_non_exhaustive()
    }
}

/// Says where an error in this rank's own input is, if there are several ranks.
pub(super) fn on_rank(comm: &Comm, error: Error) -> Error {
    match error.diagnostics().first().filter(|_| comm.size() > 1) {
        Some(cause) => Error::input(format!("on rank {}, {}", comm.rank(), cause.message())),
        None => error,
    }
}

/// This rank's rows of a matrix on `comm`. On one of several ranks there may be none.
pub(super) fn local_csr<I: Copy + TryInto<usize>>(
    comm: &Comm,
    shape: [usize; 2],
    starts: &[I],
    indices: &[I],
    values: &[f64],
) -> Result<Csr> {
    let is_empty = comm.size() > 1 && shape[0] == 0 && indices.is_empty() && values.is_empty();
    let rows = if is_empty {
        Ok(Csr::from_triplets(shape, Vec::new()))
    } else {
        checked_csr(shape, starts, indices, values)
    };
    comm.sync_error(rows.map_err(|error| on_rank(comm, error)))
}

fn checked_csr<I: Copy + TryInto<usize>>(
    shape: [usize; 2],
    starts: &[I],
    indices: &[I],
    values: &[f64],
) -> Result<Csr> {
    let widen = |&index: &I| index.try_into().unwrap_or(usize::MAX);
    let starts = starts.iter().map(widen).collect();
    Csr::from_rows(shape, starts, indices.iter().map(widen), values.to_vec()).map_err(Error::input)
}

fn check_entry([rows, columns]: [usize; 2], (i, j, value): (usize, usize, f64)) -> Result<()> {
    if i >= rows || j >= columns {
        let last = if i >= rows { rows.saturating_sub(1) } else { columns - 1 };
        Err(Error::input(format!("row {i}, column {j} is out of the range 0 to {last}")))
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
