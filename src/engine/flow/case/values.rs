//! The kinds of value that the options of a flow take.

use super::parameters::NamedParameters;
use crate::input::{Place, is_not};
use crate::mesh::Point;
use crate::options::Kind;
use crate::options::parse::expression::Expression;
use crate::options::parse::expression::Variable::{Length, Nu, Parameter, Speed};
use crate::options::parse::value;
use crate::solver::Planner;

pub(crate) fn spell_point(point: Point, dim: usize) -> String {
    // Beside the largest coordinate, a tiny one is the rounding of a zero.
    let noise = 1e-14 * crate::mesh::norm(point);
    let spell = |&x: &f64| value::rounded(if x.abs() <= noise { 0.0 } else { x }, 7);
    format!("({})", point[..dim].iter().map(spell).collect::<Vec<_>>().join(", "))
}

/// The kind of a gamma.
pub(crate) fn weight(parameters: &NamedParameters) -> Kind<Expression> {
    let names = parameters.vocabulary(&[Length, Speed, Parameter, Nu]);
    Kind::new("expression >= 0", move |text| {
        let weight = Expression::parse_in(text, &names).map_err(|error| {
            format!("{}, and as an expression {error}", is_not(text, "a number"))
        })?;
        if weight.constant().is_some_and(|gamma| !(0.0..f64::INFINITY).contains(&gamma)) {
            return Err(format!("`{text}` is out of range: it must be >= 0"));
        }
        Ok(weight)
    })
}

/// A value with a component for each of `dim` axes. A lone zero stands for the zero vector.
pub(crate) fn read_vector<T: Clone + 'static>(
    options: &mut Planner,
    key: &str,
    dim: Option<usize>,
    kind: Kind<T>,
    help: &str,
) -> Option<Vec<T>> {
    let components = options.optional(key, kind.list(), help)?;
    let dim = dim?;
    if options.origin(key)?.value.is_some_and(|text| value::real(&text) == Ok(0.0)) {
        return Some(vec![components[0].clone(); dim]);
    } else if components.len() != dim {
        options.refuse(
            key,
            format!("the mesh is {dim}D, so this needs {dim} components, not {}", components.len()),
        );
    }
    (components.len() == dim).then_some(components)
}

/// The expressions of an option, and where it was given.
pub(crate) struct Formula {
    pub name: String,
    pub values: Vec<Expression>,
    pub place: Place,
}

impl Formula {
    /// That of the option `key`, if it has been read as these `values`.
    pub fn of(options: &Planner, key: &str, values: Option<Vec<Expression>>) -> Option<Self> {
        Some(Self {
            name: options.name(key),
            values: values?,
            place: options.origin(key)?.value_place,
        })
    }
}
