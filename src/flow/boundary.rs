//! Boundary conditions: their options, the facets they cover, and the unknowns they fix.

use super::case::read_vector;
use super::domain::Domain;
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::input::{Diagnostic, Place, nearest};
use crate::mesh::{Coarse, Point};
use crate::options::Kind;
use crate::options::expression::{Expression, Variables};
use crate::solver::Planner;

/// The name that stands for every facet left over.
const DEFAULT: &str = "default";

/// A condition on a named boundary.
pub(super) struct Condition {
    name: String,
    /// Each component's value; a free one has none.
    velocity: Vec<Option<Expression>>,
    place: Place,
}

impl Condition {
    pub fn read_all(options: &mut Planner, domain: Option<&Domain>) -> Vec<Self> {
        let given = options.names_after("boundary_");
        let given = given.iter().filter_map(|rest| rest.strip_suffix("_velocity"));
        let names: Vec<&str> = if options.describing() { vec!["<name>"] } else { given.collect() };
        names.into_iter().filter_map(|name| Self::read(options, name, domain)).collect()
    }

    fn read(options: &mut Planner, name: &str, domain: Option<&Domain>) -> Option<Self> {
        let key = format!("boundary_{name}_velocity");
        let component = |text: &str| {
            if text.eq_ignore_ascii_case("free") {
                Ok(None)
            } else {
                Expression::parse(text).map(Some)
            }
        };
        let help = "The velocity on a side, on a Gmsh physical group, or on `default`: every facet left over";
        let velocity = read_vector(
            options,
            &key,
            domain.map(Domain::dim),
            Kind::new("expression or `free`", component),
            help,
        );
        let known = domain?.boundary_names();
        if name != DEFAULT && !known.contains(&name) {
            let guess = nearest(name, known.iter().copied().chain([DEFAULT]))
                .map(|guess| format!(" (did you mean `{guess}`?)"));
            let list = if known.is_empty() {
                "no names, so use `default`".to_owned()
            } else {
                known.join(", ")
            };
            options.refuse(
                &key,
                format!(
                    "the mesh has no boundary `{name}`{}; it has {list}",
                    guess.unwrap_or_default()
                ),
            );
        }
        Some(Self {
            name: name.to_owned(),
            velocity: velocity?,
            place: options.origin(&key)?.value_place,
        })
    }
}

/// The conditions, matched to the facets of a mesh.
pub(super) struct Boundaries {
    /// The index of the condition on the facets with each mark.
    of_mark: Vec<usize>,
    /// Whether no fluid can cross the boundary freely, so that pressure is known only up to a
    /// constant.
    pub enclosed: bool,
}

impl Boundaries {
    pub fn new(conditions: &[Condition], coarse: &Coarse) -> Result<Self> {
        let (mut of_mark, mut faults) = (Vec::new(), Vec::new());
        for (mark, groups) in coarse.marks.iter().enumerate() {
            let names = || groups.iter().flat_map(|&group| &coarse.groups[group]);
            let named: Vec<usize> = (0..conditions.len())
                .filter(|&k| names().any(|name| *name == conditions[k].name))
                .collect();
            let example = || {
                let facet = coarse.boundary.iter().find(|facet| facet.mark as usize == mark);
                facet.map_or(String::new(), |facet| {
                    spell_point(coarse.facet_geometry(facet).0, coarse.shape.dim())
                })
            };
            let Some(chosen) = named
                .first()
                .copied()
                .or_else(|| conditions.iter().position(|c| c.name == DEFAULT))
            else {
                let which = names().next().map_or("the unnamed boundary".to_owned(), |name| {
                    format!("the boundary `{name}`")
                });
                let fault = Diagnostic::error(format!(
                    "{which} has no condition, for instance at {}",
                    example()
                ));
                faults.push(fault.help(
                    "give it one, or give `-boundary_default_velocity` for every facet left over",
                ));
                continue;
            };
            let first = &conditions[chosen];
            if let Some(other) =
                named.iter().map(|&k| &conditions[k]).find(|other| other.velocity != first.velocity)
            {
                let message = format!(
                    "`{}` and `{}` put different conditions on the facet at {}",
                    first.name,
                    other.name,
                    example()
                );
                faults.push(Diagnostic::error(message).at(&other.place));
            }
            of_mark.push(chosen);
        }
        for condition in conditions.iter().filter(|condition| condition.name != DEFAULT) {
            if !coarse
                .marks
                .iter()
                .flatten()
                .any(|&group| coarse.groups[group].contains(&condition.name))
            {
                let message =
                    format!("`{}` has no facet on the boundary of the mesh", condition.name);
                faults.push(Diagnostic::error(message).at(&condition.place));
            }
        }
        if !faults.is_empty() {
            return Err(Error::Input(faults));
        }
        let enclosed = coarse.boundary.iter().all(|facet| {
            let (velocity, normal) = (
                &conditions[of_mark[facet.mark as usize]].velocity,
                coarse.facet_geometry(facet).1,
            );
            velocity.iter().zip(normal).all(|(component, n)| component.is_some() || n.abs() < 1e-10)
        });
        Ok(Self { of_mark, enclosed })
    }
}

pub(super) fn spell_point(point: Point, dim: usize) -> String {
    let coordinates: Vec<String> =
        point[..dim].iter().map(|x| ((x * 1e6).round() / 1e6 + 0.0).to_string()).collect();
    format!("({})", coordinates.join(", "))
}

/// The velocity unknowns that conditions fix on one level.
pub(super) struct Constraints {
    /// Each owned unknown that is fixed, with its condition.
    fixed: Vec<(u32, u32)>,
    /// For each local node, a bit for each fixed component.
    masks: Vec<u8>,
    dim: usize,
}

impl Constraints {
    /// Where boundaries meet, a zero wins, and then the condition whose name sorts first.
    /// Collective.
    pub fn new(conditions: &[Condition], boundaries: &Boundaries, space: &Space) -> Self {
        let dim = space.mesh.shape.dim();
        let mut fixed = Vec::new();
        for facet in &space.mesh.boundary {
            let condition = boundaries.of_mark[facet.mark as usize];
            let nodes = space
                .element
                .nodes_on(facet.side as usize)
                .map(|i| space.nodes(facet.cell as usize)[i] as usize);
            for node in nodes.filter(|&node| node < space.owned()) {
                let given = (0..dim).filter(|&c| conditions[condition].velocity[c].is_some());
                fixed.extend(given.map(|c| ((node * dim + c) as u32, condition as u32)));
            }
        }
        fixed.sort_by_key(|&(unknown, condition)| {
            let Condition { name, velocity, .. } = &conditions[condition as usize];
            (
                unknown,
                velocity[unknown as usize % dim].as_ref().and_then(Expression::constant)
                    != Some(0.0),
                name,
            )
        });
        fixed.dedup_by_key(|entry| entry.0);

        let (mut owned, mut local) = (vec![0u64; space.owned()], Vec::new());
        fixed.iter().for_each(|&(unknown, _)| {
            owned[unknown as usize / dim] |= 1 << (unknown as usize % dim)
        });
        space.extend(1, &owned, &mut local);
        Self { fixed, masks: local.into_iter().map(|mask| mask as u8).collect(), dim }
    }

    /// The owned unknowns that are fixed.
    pub fn unknowns(&self) -> impl Iterator<Item = usize> + use<'_> {
        self.fixed.iter().map(|entry| entry.0 as usize)
    }

    /// Whether some component at a local node is free.
    pub fn is_free(&self, node: u32) -> bool {
        self.masks[node as usize] != (1 << self.dim) - 1
    }

    /// A bit for each fixed component of a local node.
    pub fn mask(&self, node: u32) -> u8 {
        self.masks[node as usize]
    }

    /// Writes the boundary values into the velocity `u`. Collective.
    pub fn impose(
        &self,
        conditions: &[Condition],
        space: &Space,
        variables: Variables,
        u: &mut [f64],
    ) -> Result<()> {
        let impose = |&(unknown, condition): &(u32, u32)| {
            let (unknown, Condition { name, velocity, place }) =
                (unknown as usize, &conditions[condition as usize]);
            let point = space.position(unknown / self.dim);
            u[unknown] = velocity[unknown % self.dim]
                .as_ref()
                .map_or(0.0, |value| value.eval(&Variables { point, ..variables }));
            if u[unknown].is_finite() {
                return Ok(());
            }
            let message = format!(
                "the velocity on `{name}` is {} at {}",
                u[unknown],
                spell_point(point, self.dim)
            );
            Err(Diagnostic::error(message).at(place).into())
        };
        space.mesh.comm().agree(self.fixed.iter().try_for_each(impose))
    }
}
