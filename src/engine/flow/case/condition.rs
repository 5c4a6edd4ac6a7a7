//! The options that put a condition on a boundary.

use super::domain::Domain;
use super::names::{DEFAULT, check_name, is_same_boundary, key, names, overrides};
use super::parameters::NamedParameters;
use super::values::{read_vector, spell_point};
use crate::error::Result;
use crate::input::{Diagnostic, Place};
use crate::mesh::Point;
use crate::options::Kind;
use crate::options::parse::expression::{Expression, Variable, Variables};
use crate::options::parse::value;
use crate::solver::Planner;

/// A smaller component of a unit normal is a zero spoilt by the mesher's rounding.
const NEGLIGIBLE: f64 = 1e-8;

/// The name of the condition on the axis, which no option can spell.
const AXIS: &str = "the axis";

/// What a condition prescribes.
#[derive(Clone, Copy, PartialEq)]
pub enum Law {
    /// u, with no traction along the components that it leaves free.
    Velocity,
    /// 2 nu eps(u) n - p n
    Traction,
    /// nu du/dn - p n
    Outflow,
    /// nu du/dn - p n = -P n, where each component's value is P.
    Pressure,
    /// u.n = 0, with no tangential traction.
    Slip,
    /// A fully developed inflow.
    FlowRate,
    /// Nothing: the fluid goes on at another boundary.
    Periodic,
}

impl Law {
    const ALL: [Self; 7] = [
        Self::Velocity,
        Self::Traction,
        Self::Outflow,
        Self::Pressure,
        Self::Slip,
        Self::FlowRate,
        Self::Periodic,
    ];

    fn word(self) -> &'static str {
        match self {
            Self::Velocity => "velocity",
            Self::Traction => "traction",
            Self::Outflow => "outflow",
            Self::Pressure => "pressure",
            Self::Slip => "slip",
            Self::FlowRate => "flow_rate",
            Self::Periodic => "periodic",
        }
    }

    /// Whether it gives a stress, and leaves the whole velocity free.
    pub fn is_open(self) -> bool {
        self == Self::Traction || self.is_outflow()
    }

    /// Whether that stress is nu du/dn - p n.
    pub fn is_outflow(self) -> bool {
        matches!(self, Self::Outflow | Self::Pressure)
    }
}

/// A condition on a named boundary.
#[derive(Clone)]
pub struct Condition {
    pub name: String,
    pub law: Law,
    /// Each component's value. One that is absent is left to the natural condition.
    pub values: Vec<Option<Expression>>,
    /// What the values are divided by: for a stress, the density.
    divisor: f64,
    /// The volume flux into the domain, if it gives one. A periodic boundary may.
    pub flow_rate: Option<Expression>,
    /// The other boundary of a periodic pair.
    pub partner: Option<String>,
    /// Whether it has the directional do-nothing term.
    pub has_backflow: bool,
    pub place: Place,
    /// For messages.
    parameters: NamedParameters,
}

impl Condition {
    /// The conditions in force. One from a later source or file replaces any on the same boundary.
    /// Both boundaries of a periodic pair get one.
    pub fn read_all(
        options: &mut Planner,
        parameters: &NamedParameters,
        domain: Option<&Domain>,
        density: f64,
    ) -> Vec<Self> {
        let mut given = Vec::new();
        for law in Law::ALL {
            given.extend(names(options, law.word(), domain).into_iter().map(|name| (name, law)));
        }
        let mut conditions: Vec<Self> = Vec::new();
        for (name, law) in &given {
            let own = key(name, law.word());
            let covered = boundaries_of(options, name, *law);
            let replaced = given.iter().any(|(other, later)| {
                let is_shared =
                    |it: &String| covered.iter().any(|own| is_same_boundary(own, it, domain));
                (*law, *later) != (Law::Periodic, Law::FlowRate)
                    && overrides(options, &key(other, later.word()), &own)
                    && boundaries_of(options, other, *later).iter().any(is_shared)
            });
            let Some(mut condition) =
                Self::read(options, parameters, name, *law, domain.filter(|_| !replaced))
            else {
                options.respell(&own, None);
                continue;
            };
            condition.divisor = if law.is_open() { density } else { 1.0 };
            let partner = condition.partner.clone().map(|partner| Self {
                name: partner,
                partner: Some(name.clone()),
                ..condition.clone()
            });
            for condition in [condition].into_iter().chain(partner) {
                match conditions.iter_mut().find(|other| other.name == condition.name) {
                    None => conditions.push(condition),
                    Some(other) if (other.law, condition.law) == (Law::FlowRate, Law::Periodic) => {
                        *other = Self { flow_rate: other.flow_rate.take(), ..condition }
                    }
                    Some(other)
                        if other.partner.is_some() && other.partner == condition.partner => {}
                    Some(other) => {
                        let has = match &other.partner {
                            Some(partner) => {
                                format!("`{}` is periodic with `{partner}`", other.name)
                            }
                            None => format!("it has `{}`", options.name(&other.key())),
                        };
                        options.refuse(&own, format!("a boundary takes one condition, and {has}"));
                    }
                }
            }
        }
        read_backflow(options, domain, &mut conditions);
        conditions
    }

    /// That of the axis of an axisymmetric flow, where no fluid moves along y.
    pub fn axis(options: &Planner, parameters: &NamedParameters) -> Option<Self> {
        let place = options.origin("flow_axisymmetric")?.name_place;
        Some(Self::new(AXIS, Law::Velocity, vec![None, Some(0.0.into())], place, parameters))
    }

    fn new(
        name: &str,
        law: Law,
        values: Vec<Option<Expression>>,
        place: Place,
        parameters: &NamedParameters,
    ) -> Self {
        let (name, parameters) = (name.to_owned(), parameters.clone());
        Self {
            name,
            law,
            values,
            divisor: 1.0,
            flow_rate: None,
            partner: None,
            has_backflow: false,
            place,
            parameters,
        }
    }

    pub fn is_axis(&self) -> bool {
        self.name == AXIS
    }

    /// The name of the quantity that a periodic boundary with a flow rate has.
    pub fn pressure_drop(&self) -> String {
        format!("{}_pressure_drop", self.name)
    }

    fn key(&self) -> String {
        key(&self.name, self.law.word())
    }

    /// The options that may have given this condition. Either boundary can give a periodic pair.
    fn keys(&self) -> impl Iterator<Item = String> {
        [&self.name].into_iter().chain(&self.partner).map(|name| key(name, self.law.word()))
    }

    /// Without a domain, this only checks the spelling of the value.
    fn read(
        options: &mut Planner,
        parameters: &NamedParameters,
        name: &str,
        law: Law,
        domain: Option<&Domain>,
    ) -> Option<Self> {
        let key = key(name, law.word());
        let dim = domain.map(Domain::dim);
        let (mut flow_rate, mut partner) = (None, None);
        let values = match law {
            Law::Velocity => {
                let names = parameters.vocabulary(Variable::USUAL);
                let component = Kind::new("expression or `free`", move |text| {
                    let is_free = text.eq_ignore_ascii_case("free");
                    (!is_free).then(|| Expression::parse_in(text, &names)).transpose()
                });
                let help = "The velocity on a side, on a Gmsh physical group, or on `default`: every facet left over";
                read_vector(options, &key, dim, component, help)?
            }
            Law::Traction => {
                let help = "The traction 2 nu eps(u) n - p n on a boundary with outward normal n";
                read_vector(options, &key, dim, parameters.expression(), help)?
                    .into_iter()
                    .map(Some)
                    .collect()
            }
            Law::Outflow => {
                let help = "An open boundary with nu du/dn - p n = 0; a list of expressions replaces the zero";
                let kind = parameters.expression().list().or_flag(Vec::new());
                let given = options.optional(&key, kind, help)??;
                let dim = dim?;
                if !given.is_empty() && given.len() != dim {
                    options.refuse(
                        &key,
                        format!("the mesh is {dim}D, so this needs {dim} components, or none"),
                    );
                }
                (0..dim).map(|a| given.get(a).cloned()).collect()
            }
            Law::Pressure => {
                let help = "An open boundary of any direction at this pressure P, with nu du/dn - p n = -P n";
                vec![Some(options.optional(&key, parameters.expression(), help)?); dim?]
            }
            Law::Slip => {
                let help = "No flow through a boundary and no tangential stress on it, whatever its direction";
                options.flag(&key, help).then_some(())?;
                vec![None; dim?]
            }
            Law::FlowRate => {
                let help = "A fully developed inflow with this volume flux, on a flat inlet of any shape. \
                            On a periodic boundary, the drop of pressure is found that drives this flux";
                let rate = parameters.formula(&[Variable::Parameter, Variable::Nu, Variable::Time]);
                flow_rate = Some(options.optional(&key, rate, help)?);
                vec![None; dim?]
            }
            Law::Periodic => {
                let help = "The flow goes on at this other boundary, which is a translate or a rotation of the first";
                let other = options.optional(&key, Kind::text("boundary"), help)?.to_lowercase();
                check_name(options, &key, &other, domain?);
                if is_same_boundary(name, &other, domain) || [name, &other].contains(&DEFAULT) {
                    options.refuse(
                        &key,
                        "a periodic pair is two different boundaries, each with a name",
                    );
                    return None;
                }
                partner = Some(other);
                vec![None; dim?]
            }
        };
        check_name(options, &key, name, domain?);
        let place = options.origin(&key)?.value_place;
        Some(Self { flow_rate, partner, ..Self::new(name, law, values, place, parameters) })
    }

    /// Whether it gives a Cartesian component of the velocity.
    pub fn fixes(&self, component: usize) -> bool {
        self.law == Law::FlowRate || (self.law == Law::Velocity && self.values[component].is_some())
    }

    /// Whether it leaves the velocity free across a facet with this unit normal.
    pub fn leaks(&self, normal: Point) -> bool {
        !matches!(self.law, Law::Slip | Law::Periodic)
            && (0..self.values.len()).any(|c| !self.fixes(c) && normal[c].abs() > NEGLIGIBLE)
    }

    /// Whether it gives some component that crosses a facet with this unit normal.
    pub fn resists(&self, normal: Point) -> bool {
        (0..self.values.len()).any(|c| self.fixes(c) && normal[c].abs() > NEGLIGIBLE)
    }

    /// Its values and its flow rate.
    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        self.values.iter().flatten().chain(&self.flow_rate)
    }

    /// Whether a component is zero wherever and whenever it is evaluated.
    pub fn is_zero(&self, component: usize) -> bool {
        self.values[component].iter().chain(&self.flow_rate).all(|it| it.constant() == Some(0.0))
    }

    /// Whether it gives a velocity other than zero.
    pub fn moves(&self) -> bool {
        (0..self.values.len()).any(|c| self.fixes(c) && !self.is_zero(c))
    }

    /// Whether both prescribe the same.
    pub fn agrees_with(&self, other: &Self) -> bool {
        (self.law, &self.values, self.has_backflow)
            == (other.law, &other.values, other.has_backflow)
            && (&self.flow_rate, &self.partner) == (&other.flow_rate, &other.partner)
    }

    /// A component's value, which has to be finite. A stress is divided by the density.
    pub fn value(&self, component: usize, at: &Variables) -> Result<f64> {
        let value = self.values[component].as_ref().map_or(0.0, |value| value.eval(at));
        if value.is_finite() {
            return Ok(value / self.divisor);
        }
        let law = self.law.word();
        let name = &self.name;
        let point = spell_point(at.point, self.values.len());
        let message = format!(
            "the {law} on `{name}` is {value} at {point}, at {}",
            self.parameters.spell(at)
        );
        Err(Diagnostic::error(message).at(&self.place).into())
    }

    /// A component of the stress that it gives on a facet with this `normal`.
    pub fn stress(&self, component: usize, at: &Variables, normal: Point) -> Result<f64> {
        Ok(self.value(component, at)?
            * if self.law == Law::Pressure { -normal[component] } else { 1.0 })
    }

    /// The volume flux into the domain, which has to be finite.
    pub fn inflow(&self, at: &Variables) -> Result<f64> {
        let rate = self.flow_rate.as_ref().map_or(0.0, |rate| rate.eval(at));
        if rate.is_finite() {
            return Ok(rate);
        }
        let message =
            format!("the flow rate of `{}` is {rate} at {}", self.name, self.parameters.spell(at));
        Err(Diagnostic::error(message).at(&self.place).into())
    }
}

/// The boundaries on which an option puts its condition: two if it is periodic, and none if it is a
/// flag that is switched off.
fn boundaries_of(options: &Planner, name: &str, law: Law) -> Vec<String> {
    let text = options.origin(&key(name, law.word())).and_then(|entry| entry.value);
    match (law, text) {
        (Law::Outflow | Law::Slip, Some(text)) if value::boolean(&text) == Ok(false) => Vec::new(),
        (Law::Periodic, Some(other)) => vec![name.to_owned(), other.to_lowercase()],
        _ => vec![name.to_owned()],
    }
}

/// Gives the backflow term to the conditions that ask for it. It goes with a condition that has been
/// replaced by a closed one.
fn read_backflow(options: &mut Planner, domain: Option<&Domain>, conditions: &mut [Condition]) {
    for name in names(options, "backflow", domain) {
        let key = key(&name, "backflow");
        let help = "Adds the directional do-nothing term to an `_outflow`, a `_pressure` or a `_traction`, which \
                    keeps fluid that enters there from bringing energy in";
        let (true, Some(mesh)) = (options.flag(&key, help), domain) else { continue };
        check_name(options, &key, &name, mesh);
        match conditions.iter_mut().find(|it| is_same_boundary(&it.name, &name, domain)) {
            Some(condition) if condition.law.is_open() => condition.has_backflow = true,
            Some(condition) if condition.keys().any(|own| overrides(options, &own, &key)) => {
                options.respell(&key, None)
            }
            _ => options.refuse(
                &key,
                format!("it needs `-boundary_{name}_outflow` or `-boundary_{name}_traction`"),
            ),
        }
    }
}
