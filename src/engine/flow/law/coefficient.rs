//! The coefficients of the equations, as a law reads them.
//!
//! A formula is evaluated once at each quadrature point, with the derivatives that the laws need. A law
//! then sees its Taylor polynomial of first degree in the temperature and the shear rate, which gives dual
//! numbers their exact slopes.

use std::sync::Arc;

use super::number::Number;
use super::point::{Point, TEMPERATURE};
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
const BY_TEMPERATURE: usize = 1;
const BY_SHEAR_RATE: usize = 2;
const BY_POSITION: usize = 3;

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

impl<S: Number> Point<'_, S> {
    /// The value of a coefficient, if the case has it.
    #[inline(always)]
    pub fn coefficient(&self, role: Role) -> Option<S> {
        self.derivative(role, 0)
    }

    /// Its derivative in one of the directions. Picard's iteration holds all but the sources fixed.
    #[inline(always)]
    fn derivative(&self, role: Role, direction: usize) -> Option<S> {
        let (table, row) = (&self.given.tables[role.index()], self.given.row);
        let mut sum = S::from(table.get(row, direction, 0)?);
        if S::HAS_SLOPE && (!self.is_picard || matches!(role, Role::Force(_) | Role::Source)) {
            if let Some(slope) = table.get(row, direction, BY_TEMPERATURE) {
                sum = sum + self.value(TEMPERATURE, 0).change() * S::from(slope);
            }
            if let Some(slope) = table.get(row, direction, BY_SHEAR_RATE) {
                sum = sum + self.shear_rate().change() * S::from(slope);
            }
        }
        Some(sum)
    }

    /// The derivative along axis `b` of a viscosity or a diffusivity, if that varies. It is known only
    /// where the equations are stabilised.
    #[inline(always)]
    pub fn slope(&self, role: Role, b: usize) -> Option<S> {
        if self.given.tables[role.index()].stride == 0 {
            return None;
        }
        let mut sum = self.derivative(role, BY_POSITION + b).unwrap_or(S::ZERO);
        if let Some(factor) = self.derivative(role, BY_TEMPERATURE) {
            sum = sum + factor * self.gradient(TEMPERATURE, 0, b);
        }
        if let Some(factor) = self.derivative(role, BY_SHEAR_RATE) {
            sum = sum + factor * self.shear_slope(b);
        }
        Some(self.lagged(sum))
    }
}
