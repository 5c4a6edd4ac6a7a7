//! The values of a coefficient at the quadrature points, with those of its derivatives that the laws need.

use std::sync::Arc;

use crate::linalg::simd::Lanes;
use crate::options::parse::expression::Variable;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Viscosity,
    Drag,
    Diffusivity,
    Source,
    /// This component of the body force.
    Force(usize),
}

impl Role {
    #[inline(always)]
    pub const fn index(self) -> usize {
        match self {
            Self::Viscosity => 0,
            Self::Drag => 1,
            Self::Diffusivity => 2,
            Self::Source => 3,
            Self::Force(a) => 4 + a,
        }
    }
}

/// One for each role, by its index.
pub(crate) type Tables = [Table; Role::Force(3).index()];

/// What a coefficient may be differentiated by. The first three are those for a Jacobian, and its
/// gradient needs all.
pub(crate) const DIRECTIONS: [Option<Variable>; 6] = {
    use Variable::*;
    [None, Some(Temperature), Some(ShearRate), Some(X), Some(Y), Some(Z)]
};
pub(super) const BY_TEMPERATURE: usize = 1;
pub(super) const BY_SHEAR_RATE: usize = 2;
pub(super) const BY_POSITION: usize = 3;

/// A coefficient at every quadrature point of a level. It is empty if the case lacks the coefficient.
#[derive(Clone, Default)]
pub(crate) struct Table {
    /// For each pair of directions, where that derivative stands in a row, unless it is zero.
    pub columns: [[Option<u8>; 3]; DIRECTIONS.len()],
    /// From the row of one point to that of the next. It is zero if one row serves all.
    pub stride: usize,
    pub values: Arc<Vec<Lanes>>,
}

impl Table {
    #[inline(always)]
    pub fn get(&self, row: usize, first: usize, second: usize) -> Option<Lanes> {
        Some(self.values[row * self.stride + self.columns[first][second]? as usize])
    }
}
