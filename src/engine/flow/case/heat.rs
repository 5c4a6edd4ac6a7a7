//! The options of the temperature, and the facets that its conditions cover.

use super::condition::{Condition, Law};
use super::domain::Domain;
use super::names::{DEFAULT, check_name, is_same_boundary, key, names, overrides};
use super::parameters::NamedParameters;
use super::values::{Formula, spell_point};
use crate::input::Diagnostic;
use crate::mesh::SerialMesh;
use crate::solver::Planner;

pub(crate) struct Heat {
    pub supg: f64,
    pub conditions: Vec<HeatCondition>,
    pub exact: Option<Formula>,
    pub initial: Option<Formula>,
}

pub(crate) struct HeatCondition {
    pub name: String,
    /// Whether it gives kappa dT/dn, and not T.
    pub is_flux: bool,
    pub formula: Formula,
}

const CONDITIONS: [(&str, &str); 2] = [
    (
        "temperature",
        "The temperature on a boundary; with no condition, no heat is conducted through it",
    ),
    ("heat_flux", "The heat that is conducted into the fluid through a boundary, kappa dT/dn"),
];

impl Heat {
    /// `starts_given` is whether the flow is unsteady and does not start from a steady one.
    pub(super) fn read(
        options: &mut Planner,
        parameters: &NamedParameters,
        domain: Option<&Domain>,
        starts_given: bool,
    ) -> Self {
        let formula = |options: &mut Planner, key: &str, help: &str| {
            let given = options.optional(key, parameters.expression(), help);
            Formula::of(options, key, given.map(|it| vec![it]))
        };
        let help = "The weight of streamline-upwind stabilisation in the temperature's equation";
        let supg = options.real("heat_supg", 0.3, 0.0.., help);
        let help = "Adds the L2 error `error_temperature` to the quantities";
        let exact = formula(options, "heat_exact_temperature", help);
        let initial = options.when(
            starts_given,
            "the flow is unsteady, and its start is not steady",
            |options| {
                formula(
                    options,
                    "heat_initial_temperature",
                    "The temperature at time zero; by default zero",
                )
            },
        );

        let mut given = Vec::new();
        for (kind, (word, _)) in CONDITIONS.iter().enumerate() {
            given.extend(
                names(options, word, domain).into_iter().map(|name| (key(&name, word), name, kind)),
            );
        }
        let mut conditions = Vec::new();
        for (own, name, kind) in &given {
            let Some(formula) = formula(options, own, CONDITIONS[*kind].1) else { continue };
            let mut others = given.iter().filter(|it| is_same_boundary(name, &it.1, domain));
            if others.any(|other| overrides(options, &other.0, own)) {
                options.respell(own, None);
                continue;
            }
            domain.inspect(|domain| check_name(options, own, name, domain));
            conditions.push(HeatCondition { name: name.clone(), is_flux: *kind == 1, formula });
        }
        Self { supg, conditions, exact, initial: initial.flatten() }
    }

    /// The condition on the facets with each mark, if they have one. `flow` gives that of the flow,
    /// whose `default` is that of the temperature too.
    pub(super) fn of_marks<'a>(
        &self,
        coarse: &SerialMesh,
        flow: impl Fn(usize) -> &'a Condition,
    ) -> Result<Vec<Option<usize>>, Diagnostic> {
        let refuse = |condition: &HeatCondition, why: String| {
            Err(Diagnostic::error(format!("`{}` {why}", condition.formula.name))
                .at(&condition.formula.place))
        };
        let mut of_mark = Vec::new();
        for mark in 0..coarse.marks.len() {
            let all = || self.conditions.iter().enumerate().filter(|_| !flow(mark).is_axis());
            let mut own = Vec::from_iter(
                all().filter(|it| coarse.names(mark).any(|name| *name == it.1.name)),
            );
            if own.is_empty() && flow(mark).name == DEFAULT {
                own.extend(all().filter(|it| it.1.name == DEFAULT));
            }
            let differ = |a: &HeatCondition, b: &HeatCondition| {
                (a.is_flux, &a.formula.values) != (b.is_flux, &b.formula.values)
            };
            if let Some((_, other)) = own.iter().find(|it| differ(own[0].1, it.1)) {
                let facet = coarse.boundary.iter().find(|facet| facet.mark as usize == mark);
                let point = facet.map_or([0.0; 3], |facet| coarse.centre(facet));
                let (first, point) =
                    (&own[0].1.formula.name, spell_point(point, coarse.shape.dim()));
                return refuse(other, format!("and `{first}` are both for the facet at {point}"));
            } else if let (Some((_, condition)), Law::Periodic) = (own.first(), flow(mark).law) {
                return refuse(
                    condition,
                    "is on a periodic boundary, where the temperature goes on".into(),
                );
            }
            of_mark.push(own.first().map(|it| it.0));
        }
        for condition in &self.conditions {
            let covers = |mark: usize| {
                of_mark[mark].is_some_and(|it| {
                    self.conditions[it].name == condition.name
                        || coarse.names(mark).any(|it| *it == condition.name)
                })
            };
            if !(0..of_mark.len()).any(covers) {
                let why = match &condition.name[..] {
                    DEFAULT => {
                        "is for the facets of the flow's `default`, and none of them is left over"
                    }
                    _ => "is for no facet that can take a condition",
                };
                return refuse(condition, why.into());
            }
        }
        Ok(of_mark)
    }
}
