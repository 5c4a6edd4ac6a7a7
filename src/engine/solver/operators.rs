//! PETSc's two operators: Amat, which is solved with, and Pmat, which a preconditioner is built from.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::linalg::{Matrix, Nest, Operator, vector};

/// What a plan knows of Pmat.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pmat {
    IsAmat,
    Separate,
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
        amat: Arc<Matrix>,
        pmat: Arc<Nest>,
    },
    AtMostPmat(Option<Arc<Nest>>),
}

impl Operators {
    /// One matrix as both.
    pub fn one(matrix: Arc<Nest>) -> Self {
        Self { amat: matrix.clone(), stored: Stored::One(matrix) }
    }

    /// Two matrices.
    pub fn both(amat: Arc<Matrix>, pmat: Arc<Nest>) -> Self {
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

    /// The entries of Amat, unless it is matrix-free. Collective.
    pub fn assembled_amat(&self) -> Option<Arc<Matrix>> {
        match &self.stored {
            Stored::One(nest) => Some(nest.merged()),
            Stored::Both { amat, .. } => Some(amat.clone()),
            Stored::AtMostPmat(_) => None,
        }
    }

    /// y = A^T x, for an Amat that is up to date. Collective.
    pub fn apply_transposed(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        vector::clear(y);
        match &self.stored {
            Stored::One(nest) => nest.add_transposed_product(x, y),
            Stored::Both { amat, .. } => amat.add_transposed_product(1.0, x, y),
            Stored::AtMostPmat(_) => {
                let message = "this method needs the transpose, but the operator is matrix-free";
                return Err(Error::input(message));
            }
        }
        Ok(())
    }
}
