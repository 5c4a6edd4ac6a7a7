//! PETSc's two operators: Amat, which is solved with, and Pmat, which a preconditioner is built from.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::linalg::{Factors, Matrix, Nest, Operator, vector};

/// What a plan knows of Pmat.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pmat {
    IsAmat,
    Separate,
    /// It is separate, and Amat is known to be matrix-free.
    BesideProducts,
    /// Amat is matrix-free, and there is nothing else.
    Absent,
}

/// The Amat and the Pmat of a system.
#[derive(Clone)]
pub(crate) struct Operators {
    amat: Arc<dyn Operator>,
    stored: Stored,
}

/// The matrices whose entries can be read.
#[derive(Clone)]
enum Stored {
    /// One that is both Amat and Pmat.
    One(Arc<Nest>),
    Both {
        amat: Arc<Nest>,
        pmat: Arc<Nest>,
    },
    AtMostPmat(Option<Arc<Nest>>),
}

impl Operators {
    /// One matrix as both.
    pub fn one(matrix: Arc<Nest>) -> Self {
        Self { amat: matrix.clone(), stored: Stored::One(matrix) }
    }

    /// Two matrices. Collective.
    pub fn both(amat: Arc<Matrix>, pmat: Arc<Nest>) -> Self {
        Self::two(Nest::new(vec![Some(amat)]), pmat)
    }

    /// Two matrices that are stored by fields.
    pub fn two(amat: Arc<Nest>, pmat: Arc<Nest>) -> Self {
        Self { amat: amat.clone(), stored: Stored::Both { amat, pmat } }
    }

    /// An Amat of which only products are used.
    pub fn matrix_free(amat: Arc<dyn Operator>, pmat: Option<Arc<Nest>>) -> Self {
        Self { amat, stored: Stored::AtMostPmat(pmat) }
    }

    /// The same operators, with the products taken from a `copy` of Amat that is stored otherwise.
    pub fn multiplying_by(self, copy: Arc<Matrix>) -> Self {
        Self { amat: copy, ..self }
    }

    /// D Amat D and D Pmat D, which follow the matrices and the `factors`. Collective.
    pub fn scaled(&self, factors: &Factors) -> Self {
        let scaled = |nest: &Arc<Nest>| factors.around_nest(nest);
        match &self.stored {
            Stored::One(nest) => Self::one(scaled(nest)),
            Stored::Both { amat, pmat } => Self::two(scaled(amat), scaled(pmat)),
            Stored::AtMostPmat(pmat) => {
                Self::matrix_free(factors.around(&self.amat), pmat.as_ref().map(scaled))
            }
        }
    }

    pub fn amat(&self) -> &Arc<dyn Operator> {
        &self.amat
    }

    pub fn pmat(&self) -> Option<&Arc<Nest>> {
        match &self.stored {
            Stored::One(pmat) | Stored::Both { pmat, .. } => Some(pmat),
            Stored::AtMostPmat(pmat) => pmat.as_ref(),
        }
    }

    /// Whether Amat is Pmat.
    pub fn are_one(&self) -> bool {
        matches!(self.stored, Stored::One(_))
    }

    /// Pmat, if there is one and it is not Amat.
    pub fn separate_pmat(&self) -> Option<&Arc<Nest>> {
        self.pmat().filter(|_| !self.are_one())
    }

    /// Amat as it is stored, unless it is matrix-free.
    pub fn amat_entries(&self) -> Option<&Arc<Nest>> {
        match &self.stored {
            Stored::One(amat) | Stored::Both { amat, .. } => Some(amat),
            Stored::AtMostPmat(_) => None,
        }
    }

    /// The same as one matrix. Collective.
    pub fn assembled_amat(&self) -> Option<Arc<Matrix>> {
        self.amat_entries().map(|amat| amat.merged())
    }

    /// y = A^T x, for an Amat that is up to date. Collective.
    pub fn apply_transposed(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        vector::clear(y);
        match &self.stored {
            Stored::One(amat) | Stored::Both { amat, .. } => amat.add_transposed_product(x, y),
            Stored::AtMostPmat(_) => {
                let message = "this method needs the transpose, but the operator is matrix-free";
                return Err(Error::input(message));
            }
        }
        Ok(())
    }
}
