//! The transpose of a problem, to which the same plan can be bound.

use super::builder::{Given, Problem};
use super::space::{Field, Named, Space};
use crate::error::Result;
use crate::input::Diagnostic;
use crate::linalg::Matrix;

impl Problem {
    /// The problem in which every operator is transposed, and follows the values of this one's.
    /// It keeps the null space, which the caller has to have found to be the transpose's too.
    /// Collective.
    pub(crate) fn transposed(&self) -> Result<Self> {
        let Some(operator) = self.assembled() else {
            let message =
                "a transposed solve needs the entries of the operator, which is matrix-free";
            let help = "make a second solver for an operator that multiplies by the transpose";
            return Err(Diagnostic::error(message).help(help).into());
        };
        let field = |field: &Field| Field { space: field.space.transposed(), ..field.clone() };
        Ok(Self {
            operator: Given::Matrix(operator.transposed()),
            pmat: self.pmat.as_ref().map(Matrix::transposed),
            space: self.space.transposed(),
            fields: self.fields.iter().map(field).collect(),
            ..self.clone()
        })
    }
}

impl Space {
    /// The prolongations stay, since the transpose of Pᵀ A P is Pᵀ Aᵀ P. Collective.
    fn transposed(&self) -> Self {
        let named = |it: &Named| Named { matrix: it.matrix.transposed(), ..it.clone() };
        Self {
            levels: self.levels.iter().map(Matrix::transposed).collect(),
            matrices: self.matrices.iter().map(named).collect(),
            ..self.clone()
        }
    }
}
