//! The ranks that share a user's problem.

use std::fmt;
use std::sync::Arc;

use super::matrix::{Matrix, local_csr, on_rank};
use super::problem::builder::Problem;
use crate::error::{Error, Result};
use crate::parallel::{self, Comm, Layout, Transport};

/// The ranks over which matrices and vectors are distributed. They are those of MPI, with the feature `mpi`,
/// or those of a [`Transport`].
///
/// Each rank holds some consecutive rows, in the order of the ranks, and at least one of a problem's
/// operator. Every index is then global: a column, a row of a [`Field`](crate::Field) or a row of a
/// patch. Every vector has only this rank's rows, and so do null spaces and coordinates. All ranks make
/// the same calls in the same order, from the thread that may call MPI. Drop the solvers and matrices
/// before MPI ends.
///
/// ```no_run
/// # #[cfg(feature = "mpi")] {
/// use saddlery::mpi::traits::Communicator as _;
/// use saddlery::{Communicator, LinearSolver, Matrix, Problem, Spec};
///
/// let universe = saddlery::mpi::initialize().expect("MPI starts once");
/// let (ranks, row) = (Communicator::new(&universe.world()), universe.world().rank());
/// let a = Matrix::from_local_csr(&ranks, 1, &[0, 1], &[row], &[2.0])?;
/// let mut solver = LinearSolver::for_problem(&Problem::new(&a), &Spec::new("-ksp_type cg")?)?;
/// let mut x = [0.0];
/// solver.solve(&[1.0], &mut x)?;
/// # }
/// # Ok::<(), saddlery::Error>(())
/// ```
#[derive(Clone)]
pub struct Communicator(Comm);

impl Communicator {
    /// Duplicates an MPI communicator, so that the solvers' messages never meet the caller's.
    #[cfg(feature = "mpi")]
    pub fn new(ranks: &impl mpi::traits::Communicator) -> Self {
        Self(parallel::mpi::communicator(ranks.duplicate()))
    }

    /// The `size` ranks of a `transport`, among which this process is `rank`. The transport is called from the
    /// thread that calls the solver.
    ///
    /// # Errors
    /// A rank that is not below the size.
    pub fn over(transport: impl Transport, rank: usize, size: usize) -> Result<Self> {
        if rank >= size {
            return Err(Error::input(format!("there is no rank {rank} among {size}")));
        }
        Ok(Self(parallel::pairwise::communicator(Arc::new(transport), rank, size)))
    }

    /// This rank's `result` if all have succeeded. All ranks call it together.
    ///
    /// # Errors
    /// That of the lowest rank which has one, on all.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        self.0.sync_error(result.map_err(|error| on_rank(&self.0, error)))
    }
}

impl fmt::Debug for Communicator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Communicator")
            .field("rank", &self.0.rank())
            .field("size", &self.0.size())
            .finish()
    }
}

impl Matrix {
    /// The distributed matrix of which these compressed sparse rows are this rank's, with global
    /// columns. A vector that it multiplies has `local_columns` entries on this rank: for a square
    /// matrix, as many as there are rows here.
    ///
    /// # Errors
    /// As for [`Self::from_csr`], on all ranks if on any.
    pub fn from_local_csr<I: Copy + TryInto<usize>>(
        ranks: &Communicator,
        local_columns: usize,
        starts: &[I],
        indices: &[I],
        values: &[f64],
    ) -> Result<Self> {
        let columns = Layout::new(&ranks.0, local_columns);
        let shape = [starts.len().saturating_sub(1), columns.total() as usize];
        Ok(Self(local_csr(&ranks.0, shape, starts, indices, values)?.into_rows_of(&columns)))
    }
}

impl Problem {
    /// As [`Self::matrix_free`], for an operator with `local_rows` rows on this rank. `multiply` is
    /// called on all ranks together, and does its own communication.
    pub fn matrix_free_on(
        ranks: &Communicator,
        local_rows: usize,
        multiply: impl Fn(&[f64], &mut [f64]) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self::matrix_free_in(Layout::new(&ranks.0, local_rows), multiply)
    }
}
