//! The coefficients of the equations: a formula for the whole domain, and others for its regions.

use std::sync::OnceLock;

use super::domain::Domain;
use super::names::{check_region, names_in};
use super::parameters::NamedParameters;
use super::values::{read_vector, spell_point};
use crate::flow::law::table::Role;
use crate::input::{Diagnostic, Place};
use crate::mesh::SerialMesh;
use crate::options::parse::expression::Variable::{self, *};
use crate::options::parse::expression::{Expression, Variables};
use crate::solver::Planner;

/// A formula of one coefficient.
pub(crate) struct Piece {
    /// The group of cells that it is for, unless it is for all that are left over.
    region: Option<String>,
    pub expression: Expression,
    pub option: String,
    pub place: Option<Place>,
}

/// The derivative of a `formula` along up to two `directions`. Where it is infinitely steep, as a root is at
/// zero, the derivative counts as zero.
pub(crate) fn slope(
    formula: &Expression,
    at: &Variables,
    directions: [Option<Variable>; 2],
) -> f64 {
    let Some(first) = directions[0] else { return formula.eval(at) };
    Some(formula.derivative(at, first, directions[1])).filter(|it| it.is_finite()).unwrap_or(0.0)
}

pub(crate) struct Coefficient {
    pub role: Role,
    /// The one for the whole domain comes first.
    pub pieces: Vec<Piece>,
    /// If there are several, the piece in each cell of the unrefined mesh.
    of_cell: OnceLock<Vec<usize>>,
}

impl Coefficient {
    /// The formula in a cell of the unrefined mesh.
    pub fn in_cell(&self, cell: usize) -> &Piece {
        &self.pieces[self.of_cell.get().map_or(0, |pieces| pieces[cell])]
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        self.pieces.iter().map(|piece| &piece.expression)
    }

    pub fn uses(&self, variable: Variable) -> bool {
        self.expressions().any(|it| it.uses(variable))
    }

    /// Whether it depends on the unknowns.
    pub fn follows_the_flow(&self) -> bool {
        self.uses(Temperature) || self.uses(ShearRate)
    }

    /// Whether it is the same at all points.
    pub fn is_uniform(&self) -> bool {
        self.pieces.len() == 1
            && !self.follows_the_flow()
            && ![X, Y, Z].iter().any(|&it| self.uses(it))
    }

    /// Whether it may have this `value`.
    pub fn admits(&self, value: f64) -> bool {
        value.is_finite()
            && match self.role {
                Role::Viscosity | Role::Diffusivity => value > 0.0,
                Role::Drag => value >= 0.0,
                Role::Source | Role::Force(_) => true,
            }
    }

    /// Finds the cells of each piece, and refuses two that have one in common.
    fn spread(&self, domain: &Domain, coarse: &SerialMesh) -> Result<(), Diagnostic> {
        let mut of_cell = vec![0; coarse.len()];
        for (index, piece) in self.pieces.iter().enumerate() {
            let groups = piece.region.iter().flat_map(|name| domain.regions_named(name));
            for &cell in groups.flat_map(|group| &coarse.regions[group]) {
                let other = &self.pieces[std::mem::replace(&mut of_cell[cell as usize], index)];
                if other.region.is_some() && other.expression != piece.expression {
                    let point = spell_point(coarse.middle(cell as usize), domain.dim());
                    let error = Diagnostic::error(format!(
                        "`{}` and `{}` are both for the cell at {point}",
                        other.option, piece.option
                    ));
                    return Err(piece.place.iter().fold(error, Diagnostic::at));
                }
            }
        }
        self.of_cell.get_or_init(|| of_cell);
        Ok(())
    }
}

/// Those that a case has. It always has a viscosity.
pub(crate) struct Coefficients(Vec<Coefficient>);

/// The variables of a coefficient. The viscosity cannot read the last.
const VARIABLES: [Variable; 8] = [X, Y, Z, Parameter, Time, Temperature, ShearRate, Nu];

/// Reads the formulas of one coefficient, or of the components of the force.
struct Reader<'a> {
    options: &'a mut Planner,
    parameters: &'a NamedParameters,
    domain: Option<&'a Domain>,
    found: Vec<Coefficient>,
}

impl Reader<'_> {
    fn formulas(&mut self, role: Role, key: &str, help: &str) -> Option<Vec<Expression>> {
        let kind = self.parameters.formula(&VARIABLES[..7 + usize::from(role != Role::Viscosity)]);
        match role {
            Role::Force(_) => {
                read_vector(self.options, key, self.domain.map(Domain::dim), kind, help)
            }
            _ if key == "flow_viscosity" => Some(vec![self.options.get(key, kind, "1/re", help)]),
            _ => self.options.optional(key, kind, help).map(|it| vec![it]),
        }
    }

    /// The option `key` is for the whole domain. Its last word is also that of a region's option.
    fn read(&mut self, role: Role, key: &str, help: &str) {
        let word = key.rsplit('_').next().unwrap_or(key);
        let mut given = vec![(None, key.to_owned(), self.formulas(role, key, help))];
        for name in names_in(self.options, "region", word) {
            let own = format!("region_{name}_{word}");
            let formulas = self.formulas(
                role,
                &own,
                &format!("Takes the place of `-{key}` in a group of cells"),
            );
            self.domain.inspect(|domain| check_region(self.options, &own, &name, domain));
            given.push((Some(name), own, formulas));
        }
        let components = given.iter().filter_map(|it| it.2.as_ref()).map(Vec::len).max();
        for a in 0..components.unwrap_or(0) {
            let piece =
                |(region, key, formulas): &(Option<String>, String, Option<Vec<Expression>>)| {
                    Piece {
                        region: region.clone(),
                        expression: formulas.as_ref().map_or(0.0.into(), |it| it[a].clone()),
                        option: self.options.name(key),
                        place: self.options.origin(key).map(|entry| entry.value_place),
                    }
                };
            let role = if let Role::Force(_) = role { Role::Force(a) } else { role };
            let pieces = given.iter().map(piece).collect();
            self.found.push(Coefficient { role, pieces, of_cell: OnceLock::new() });
        }
    }
}

/// The condition of the options that need a temperature.
pub(super) const HAS_HEAT: &str = "`-heat_diffusivity` adds a temperature";

impl Planner {
    /// Whether the options give a flow a temperature.
    pub fn has_heat(&self) -> bool {
        self.origin("heat_diffusivity").is_some()
    }
}

impl Coefficients {
    pub fn read(
        options: &mut Planner,
        parameters: &NamedParameters,
        domain: Option<&Domain>,
    ) -> Self {
        let mut reader = Reader { options, parameters, domain, found: Vec::new() };
        let help = "The viscosity nu. Like the other coefficients, it may depend on the position, the \
                    time, the parameters, `temperature` and `shear_rate`";
        reader.read(Role::Viscosity, "flow_viscosity", help);
        reader.read(Role::Force(0), "flow_force", "The body force");
        let help =
            "Adds K u to the momentum equation; in a porous medium K is nu over the permeability";
        reader.read(Role::Drag, "flow_drag", help);
        let help =
            "Adds the field `temperature`, with dT/dt + u.grad T - div(kappa grad T) = source";
        reader.read(Role::Diffusivity, "heat_diffusivity", help);
        let mut found = reader.found;
        let has_heat = options.has_heat();
        for piece in found
            .iter()
            .filter(|it| it.role == Role::Diffusivity && !has_heat)
            .map(|it| &it.pieces[1])
        {
            options.refuse(
                &piece.option[1..],
                "it needs `-heat_diffusivity`, which is for the other cells",
            );
        }
        let source = options.when(has_heat, HAS_HEAT, |options| {
            let mut reader = Reader { options, parameters, domain, found: Vec::new() };
            reader.read(Role::Source, "heat_source", "The source of the temperature's equation");
            reader.found
        });
        found.extend(source.into_iter().flatten());
        found.retain(|it| {
            it.role != Role::Drag || it.expressions().any(|it| it.constant() != Some(0.0))
        });
        Self(found)
    }

    pub fn all(&self) -> impl Iterator<Item = &Coefficient> {
        self.0.iter()
    }

    pub fn get(&self, role: Role) -> Option<&Coefficient> {
        self.all().find(|it| it.role == role)
    }

    pub fn viscosity(&self) -> &Coefficient {
        &self.0[0]
    }

    /// The viscosity, if it is one number at each value of the parameter.
    pub fn constant_viscosity(&self) -> Option<&Expression> {
        let own = self.viscosity();
        (own.is_uniform() && !own.uses(Time)).then(|| &own.pieces[0].expression)
    }

    /// Whether the fluid resists alike everywhere: it has a constant viscosity and no drag.
    pub fn is_homogeneous(&self) -> bool {
        self.constant_viscosity().is_some() && self.get(Role::Drag).is_none()
    }

    /// The components of the body force.
    pub fn force(&self) -> impl Iterator<Item = &Coefficient> {
        self.all().filter(|it| matches!(it.role, Role::Force(_)))
    }

    /// Whether the momentum equation reads a `variable`.
    pub fn momentum_uses(&self, variable: Variable) -> bool {
        self.all()
            .any(|it| !matches!(it.role, Role::Diffusivity | Role::Source) && it.uses(variable))
    }

    /// Matches the regions to the cells of the unrefined mesh.
    pub fn spread(&self, domain: &Domain, coarse: &SerialMesh) -> Result<(), Diagnostic> {
        self.all().filter(|it| it.pieces.len() > 1).try_for_each(|it| it.spread(domain, coarse))
    }
}
