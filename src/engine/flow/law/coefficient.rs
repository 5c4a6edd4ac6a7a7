//! The coefficients of the equations, as a law reads them.
//!
//! A formula is evaluated once at each quadrature point, with the derivatives that the laws need. A law
//! then sees its Taylor polynomial of first degree in the temperature and the shear rate, which gives dual
//! numbers their exact slopes.

use super::number::Number;
use super::point::{Point, TEMPERATURE};
use super::table::{BY_POSITION, BY_SHEAR_RATE, BY_TEMPERATURE, Role};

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
