//! The errors of formulas whose values are out of range, each with its place in the domain.

use super::coefficient::{Coefficient, Piece};
use super::options::Case;
use super::values::{Formula, spell_point};
use crate::flow::law::table::Role;
use crate::input::Diagnostic;
use crate::options::parse::expression::Variable::{ShearRate, Temperature};
use crate::options::parse::expression::Variables;
use crate::options::parse::value;

impl Case {
    /// What is wrong with the value of a `piece` of a `coefficient` at a point.
    pub(crate) fn complaint(
        &self,
        coefficient: &Coefficient,
        piece: &Piece,
        at: &Variables,
    ) -> Diagnostic {
        let state = [
            (Temperature, "temperature", at.temperature),
            (ShearRate, "shear rate", at.shear_rate),
        ];
        let state = state.iter().filter(|it| piece.expression.uses(it.0));
        let state =
            Vec::from_iter(state.map(|it| format!("the {} is {}", it.1, value::rounded(it.2, 7))));
        let state = if state.is_empty() {
            String::new()
        } else {
            format!(", where {}", state.join(" and "))
        };
        let rule = match coefficient.role {
            Role::Viscosity | Role::Diffusivity => "; it must be positive and finite",
            Role::Drag => "; it must be finite and >= 0",
            Role::Source | Role::Force(_) => "",
        };
        let number = piece.expression.eval(at);
        let mut error = Diagnostic::error(format!(
            "`{}` is {} at {}, at {}{state}{rule}",
            piece.option,
            if number.is_finite() { value::rounded(number, 7) } else { number.to_string() },
            spell_point(at.point, self.dim()),
            self.parameters.spell(at)
        ));
        if coefficient.role == Role::Viscosity
            && piece.expression.uses(ShearRate)
            && at.shear_rate == 0.0
        {
            error = error
                .help("bound it at rest, as in \"(shear_rate^2 + 1e-4)^(-0.25)\" for a power law");
        }
        piece.place.iter().fold(error, Diagnostic::at)
    }

    /// The value of a component of a `formula`, which has to be finite.
    pub(crate) fn value_of(
        &self,
        formula: &Formula,
        component: usize,
        at: &Variables,
    ) -> Result<f64, Diagnostic> {
        let value = formula.values[component].eval(at);
        if value.is_finite() {
            return Ok(value);
        }
        let (point, instant) = (spell_point(at.point, self.dim()), self.parameters.spell(at));
        let error = format!("`{}` is {value} at {point}, at {instant}", formula.name);
        Err(Diagnostic::error(error).at(&formula.place))
    }
}
