//! The options that put a condition on a boundary, or ask for the force on it.

use super::domain::Domain;
use super::values::{expression, read_vector, spell_point};
use crate::error::Result;
use crate::input::{Diagnostic, Place};
use crate::mesh::Point;
use crate::options::Kind;
use crate::options::parse::expression::{Expression, Variables};
use crate::options::parse::value;
use crate::solver::Planner;

/// The name that stands for every facet left over.
pub(crate) const DEFAULT: &str = "default";

/// A smaller component of a unit normal is a zero spoilt by the mesher's rounding.
const NEGLIGIBLE: f64 = 1e-8;

/// What a condition prescribes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Law {
    /// u, with no traction along the components that it leaves free.
    Velocity,
    /// 2 nu eps(u) n - p n
    Traction,
    /// nu du/dn - p n
    Outflow,
}

impl Law {
    fn word(self) -> &'static str {
        match self {
            Self::Velocity => "velocity",
            Self::Traction => "traction",
            Self::Outflow => "outflow",
        }
    }
}

/// A condition on a named boundary.
pub(crate) struct Condition {
    pub name: String,
    pub law: Law,
    /// Each component's value. One that is absent is left to the natural condition.
    pub values: Vec<Option<Expression>>,
    pub place: Place,
}

impl Condition {
    /// The conditions in force. One from a later source or file replaces any on the same boundary.
    pub fn read_all(options: &mut Planner, domain: Option<&Domain>) -> Vec<Self> {
        let mut given = Vec::new();
        for law in [Law::Velocity, Law::Traction, Law::Outflow] {
            given.extend(names(options, law.word()).into_iter().map(|name| (name, law)));
        }
        let is_same_boundary = |a: &str, b: &str| {
            let groups = |name| domain.map(|domain| domain.groups_named(name)).unwrap_or_default();
            a == b || (groups(a) == groups(b) && !groups(a).is_empty())
        };
        let mut conditions: Vec<Self> = Vec::new();
        for (name, law) in &given {
            let own = key(name, *law);
            let file = |key: &str| options.origin(key).map(|entry| (entry.source, entry.location));
            let replaced = given.iter().any(|(other, law)| {
                let competitor = key(other, *law);
                options.order(&competitor) > options.order(&own)
                    && file(&competitor) != file(&own)
                    && is_same_boundary(name, other)
                    && !is_switched_off(options, other, *law)
            });
            let Some(condition) = Self::read(options, name, *law, domain.filter(|_| !replaced))
            else {
                options.respell(&own, None);
                continue;
            };
            if let Some(other) = conditions.iter().find(|other| other.name == *name) {
                let other = options.name(&key(name, other.law));
                options
                    .refuse(&own, format!("a boundary takes one condition, and it has `{other}`"));
            }
            conditions.push(condition);
        }
        conditions
    }

    /// Without a domain, this only checks the spelling of the value.
    fn read(options: &mut Planner, name: &str, law: Law, domain: Option<&Domain>) -> Option<Self> {
        let key = key(name, law);
        let dim = domain.map(Domain::dim);
        let values = match law {
            Law::Velocity => {
                let component = Kind::new("expression or `free`", |text| {
                    let is_free = text.eq_ignore_ascii_case("free");
                    (!is_free).then(|| Expression::parse(text)).transpose()
                });
                let help = "The velocity on a side, on a Gmsh physical group, or on `default`: every facet left over";
                read_vector(options, &key, dim, component, help)?
            }
            Law::Traction => {
                let help = "The traction 2 nu eps(u) n - p n on a boundary with outward normal n";
                read_vector(options, &key, dim, expression(), help)?.into_iter().map(Some).collect()
            }
            Law::Outflow => {
                let help = "An open boundary with nu du/dn - p n = 0; a list of expressions replaces the zero";
                let kind = expression().list().or_flag(Vec::new());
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
        };
        check_name(options, &key, name, domain?);
        Some(Self { name: name.to_owned(), law, values, place: options.origin(&key)?.value_place })
    }

    /// Whether it gives a component of the velocity.
    pub fn fixes(&self, component: usize) -> bool {
        self.law == Law::Velocity && self.values[component].is_some()
    }

    /// Whether it leaves the velocity free across a facet with this unit normal.
    pub fn leaks(&self, normal: Point) -> bool {
        (0..self.values.len()).any(|c| !self.fixes(c) && normal[c].abs() > NEGLIGIBLE)
    }

    /// Whether a component is zero wherever and whenever it is evaluated.
    pub fn is_zero(&self, component: usize) -> bool {
        self.values[component].as_ref().is_none_or(|value| value.constant() == Some(0.0))
    }

    /// Whether it gives a velocity other than zero.
    pub fn moves(&self) -> bool {
        (0..self.values.len()).any(|c| self.fixes(c) && !self.is_zero(c))
    }

    /// Whether both prescribe the same.
    pub fn agrees_with(&self, other: &Self) -> bool {
        (self.law, &self.values) == (other.law, &other.values)
    }

    /// A component's value, which has to be finite.
    pub fn value(&self, component: usize, at: &Variables) -> Result<f64> {
        let value = self.values[component].as_ref().map_or(0.0, |value| value.eval(at));
        if value.is_finite() {
            return Ok(value);
        }
        let law = self.law.word();
        let name = &self.name;
        let re = value::spell(at.re);
        let point = spell_point(at.point, self.values.len());
        let message = format!("the {law} on `{name}` is {value} at {point}, at Re {re}");
        Err(Diagnostic::error(message).at(&self.place).into())
    }
}

/// A boundary whose force is to be reported.
pub(crate) struct ForceMonitor {
    pub name: String,
    pub place: Place,
}

impl ForceMonitor {
    pub fn read_all(options: &mut Planner, domain: Option<&Domain>) -> Vec<Self> {
        let help = "Adds the force of the fluid on that boundary to the quantities, as `<name>_force_x` and so on";
        let names = names(options, "force");
        let read = |name: String| {
            let key = format!("boundary_{name}_force");
            let place = options.flag(&key, help).then(|| options.origin(&key))??.name_place;
            check_name(options, &key, &name, domain?);
            Some(Self { name, place })
        };
        names.into_iter().filter_map(read).collect()
    }
}

fn key(name: &str, law: Law) -> String {
    format!("boundary_{name}_{}", law.word())
}

/// Each NAME for which `-boundary_NAME_word` is given.
fn names(options: &Planner, word: &str) -> Vec<String> {
    if options.describing() {
        return vec!["<name>".to_owned()];
    }
    let name = |rest: &String| Some(rest.strip_suffix(word)?.strip_suffix('_')?.to_owned());
    options.names_after("boundary_").iter().filter_map(name).collect()
}

fn is_switched_off(options: &Planner, name: &str, law: Law) -> bool {
    let text = options.origin(&key(name, law)).and_then(|entry| entry.value);
    law == Law::Outflow && text.is_some_and(|text| value::boolean(&text) == Ok(false))
}

/// Refuses a name that the mesh lacks, or that could mean either of two groups.
fn check_name(options: &Planner, key: &str, name: &str, domain: &Domain) {
    let groups = domain.groups();
    let spell = |names: &Vec<&str>| match names[..] {
        [name, number] => format!("{name} ({number})"),
        _ => names.concat(),
    };
    let named: Vec<_> = groups.iter().filter(|names| names.contains(&name)).collect();
    if named.len() > 1 {
        let list = named.iter().copied().map(spell).collect::<Vec<_>>().join(" and ");
        if named.iter().any(|names| names.last() == Some(&name)) {
            options
                .refuse(key, format!("`{name}` is both a name and a number: the mesh has {list}"));
        } else {
            options.warn(key, format!("this applies to all of {list}; a number picks one of them"));
        }
    } else if named.is_empty() && name != DEFAULT {
        let known = groups.iter().flatten().copied().chain([DEFAULT]);
        let guess = crate::input::nearest(name, known)
            .map_or(String::new(), |guess| format!(" (did you mean `{guess}`?)"));
        let list = if groups.is_empty() {
            "no names, so use `default`. If it was made with physical groups, Gmsh's save-all mode \
             may have dropped them"
                .to_owned()
        } else {
            groups.iter().map(spell).collect::<Vec<_>>().join(", ")
        };
        options.refuse(key, format!("the mesh has no boundary `{name}`{guess}; it has {list}"));
    }
}
