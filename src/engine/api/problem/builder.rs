//! Collecting a problem.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::hierarchy::Hierarchy;
use super::space::{Coordinates, Field, Named, Space, handles, space_methods};
use crate::api::matrix::Matrix;
use crate::error::Result;
use crate::linalg::io::{Csr, SpaceFile, SystemFile};
use crate::linalg::{self, Operator};
use crate::parallel::{Comm, Layout};

/// A linear operator, with all else that is known about it. A spec decides what is used.
///
/// The problem keeps handles to its matrices, and a solver sees their new values at its next solve.
/// Nothing is checked until a solver is made.
///
/// A block size, near-null space, coordinates, hierarchy or prolongations that do not fit the whole problem go
/// to the first field that they fit, and levels and patches follow the prolongations. To be explicit,
/// give them to the [`Field`].
///
/// ```
/// use saddlery::{Field, LinearSolver, Matrix, Problem, Spec};
///
/// let k = Matrix::from_triplets(3, [(0, 0, 2.0), (2, 2, 2.0), (0, 1, 1.0), (1, 0, 1.0)])?;
/// let mass = Matrix::from_triplets(1, [(0, 0, 0.5)])?;
/// let problem = Problem::new(&k)
///     .field(Field::new("velocity", [0, 2]))
///     .field(Field::new("pressure", [1]))
///     .matrix("mass", &mass);
/// let spec = Spec::new(
///     "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur
///      fieldsplit_pressure { -ksp_type preonly -pc_type mass }",
/// )?;
/// let mut x = [0.0; 3];
/// let outcome = LinearSolver::for_problem(&problem, &spec)?.solve(&[3.0, 1.0, 4.0], &mut x)?;
/// assert_eq!(outcome.iterations, 1);
/// # Ok::<(), saddlery::Error>(())
/// ```
#[derive(Clone)]
pub struct Problem {
    #[doc(hidden)]
    pub operator: Given,
    pub(crate) pmat: Option<Arc<linalg::Matrix>>,
    pub(crate) null_space: Vec<Vec<f64>>,
    pub(crate) space: Space,
    #[doc(hidden)]
    pub fields: Vec<Field>,
    /// Whether each rank has been given only its own rows of everything, and not the whole.
    pub(crate) is_local: bool,
}

/// The operator as the user has given it.
#[derive(Clone)]
#[doc(hidden)]
pub enum Given {
    Matrix(Arc<linalg::Matrix>),
    MatrixFree { layout: Layout, operator: Arc<dyn Operator> },
}

struct Closure<F>(F);

impl<F: Fn(&[f64], &mut [f64]) -> Result<()> + Send + Sync> Operator for Closure<F> {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.0(x, y)
    }
}

impl Problem {
    /// The problem of a square matrix. If that is distributed, so is the problem.
    pub fn new(matrix: &Matrix) -> Self {
        Self {
            is_local: matrix.0.layout().comm().size() > 1,
            ..Self::of(Given::Matrix(matrix.0.clone()))
        }
    }

    /// The problem of an operator with no entries. `multiply(x, y)` overwrites `y` with A `x`, and any
    /// error from it ends the solve.
    pub fn matrix_free(
        rows: usize,
        multiply: impl Fn(&[f64], &mut [f64]) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self::matrix_free_in(Layout::new(&Comm::solo(), rows), multiply)
    }

    pub(crate) fn matrix_free_in(
        layout: Layout,
        multiply: impl Fn(&[f64], &mut [f64]) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        let comm = layout.comm().clone();
        let is_local = comm.size() > 1;
        let operator =
            Arc::new(Closure(move |x: &[f64], y: &mut [f64]| comm.sync_error(multiply(x, y))));
        Self { is_local, ..Self::of(Given::MatrixFree { layout, operator }) }
    }

    #[doc(hidden)]
    pub fn of(operator: Given) -> Self {
        let (null_space, space, fields) = Default::default();
        Self { operator, pmat: None, null_space, space, fields, is_local: false }
    }

    /// The problem in a file, with its right-hand side if it has one.
    #[doc(hidden)]
    pub fn from_file(file: SystemFile) -> (Self, Option<Vec<f64>>) {
        let field = |(name, rows, space): (String, Vec<usize>, SpaceFile)| Field {
            space: space.into(),
            ..Field::new(&name, rows)
        };
        let problem = Self {
            operator: Given::Matrix(file.matrix.into_matrix()),
            pmat: file.pmat.map(Csr::into_matrix),
            null_space: file.null_space,
            space: file.whole.into(),
            fields: file.fields.into_iter().map(field).collect(),
            is_local: false,
        };
        (problem, file.rhs)
    }

    /// The number of unknowns, on all ranks together.
    pub fn rows(&self) -> usize {
        self.layout().total() as usize
    }

    #[doc(hidden)]
    pub fn layout(&self) -> Layout {
        match &self.operator {
            Given::Matrix(matrix) => matrix.layout(),
            Given::MatrixFree { layout, .. } => layout.clone(),
        }
    }

    /// The rows that this rank has been told about.
    pub(crate) fn given_rows(&self) -> Range<usize> {
        let own = self.layout().range();
        if self.is_local { own.start as usize..own.end as usize } else { 0..self.rows() }
    }

    /// The ranks whose given rows together make up the problem.
    pub(crate) fn sharers(&self) -> Comm {
        if self.is_local { self.layout().comm().clone() } else { Comm::solo() }
    }

    /// Every matrix that it has.
    pub(crate) fn all_matrices(&self) -> impl Iterator<Item = &Arc<linalg::Matrix>> {
        let levels =
            self.spaces().flat_map(|space| space.prolongations.iter().chain(&space.levels));
        let named = self.spaces().flat_map(|space| &space.matrices).map(|it| &it.matrix);
        self.assembled().into_iter().chain(&self.pmat).chain(named).chain(levels)
    }

    /// Gives the matrix from which preconditioners are built, in place of the operator.
    #[must_use]
    pub fn pmat(self, matrix: &Matrix) -> Self {
        Self { pmat: Some(matrix.0.clone()), ..self }
    }

    /// Gives vectors that the operator maps to zero. The solution is orthogonal to them.
    #[must_use]
    pub fn null_space(self, vectors: impl IntoIterator<Item = Vec<f64>>) -> Self {
        Self { null_space: vectors.into_iter().collect(), ..self }
    }

    /// Adds a field. If there are any, each row has to be in exactly one.
    #[must_use]
    pub fn field(mut self, field: Field) -> Self {
        self.fields.push(field);
        self
    }

    space_methods!();

    /// The operator, if it has entries.
    #[doc(hidden)]
    pub fn assembled(&self) -> Option<&Arc<linalg::Matrix>> {
        if let Given::Matrix(matrix) = &self.operator { Some(matrix) } else { None }
    }

    /// The whole space, and then each field's.
    pub(crate) fn spaces(&self) -> impl Iterator<Item = &Space> {
        [&self.space].into_iter().chain(self.fields.iter().map(|field| &field.space))
    }

    /// A number that grows whenever the values of any matrix change. Collective.
    pub(crate) fn stamp(&self) -> Result<u64> {
        self.all_matrices().map(|matrix| matrix.refresh()).sum()
    }
}

impl From<SpaceFile> for Space {
    fn from(file: SpaceFile) -> Self {
        let named =
            |(name, it): (String, Csr)| Named { name, matrix: it.into_matrix(), is_spare: true };
        Self {
            matrices: file.matrices.into_iter().map(named).collect(),
            hierarchy: Hierarchy::from_file(file.block_size.unwrap_or(1), file.hierarchy),
            block_size: file.block_size,
            near_null_space: file.near_null_space,
            prolongations: file.prolongations.into_iter().map(Csr::into_matrix).collect(),
            levels: file.levels.into_iter().map(Csr::into_matrix).collect(),
            patches: file.patches.into_iter().map(Arc::new).collect(),
            ..Self::default()
        }
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut problem = f.debug_struct("Problem");
        problem.field("rows", &self.rows()).field("fields", &self.fields).finish_non_exhaustive()
    }
}
