//! The velocity and pressure at given points.
//!
//! A point on a facet, edge or vertex reads the mean over all the cells that hold it. So a
//! discontinuous pressure has one value there, however the mesh is numbered or divided.

use indexmap::IndexMap;

use super::level::{Level, State};
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::flow::case::values::spell_point;
use crate::input::Diagnostic;
use crate::mesh::Point;

/// Some points, located in the mesh of a level.
pub(crate) struct Located {
    /// For each point, the owned cells that hold it, and its place in the reference cell.
    homes: Vec<Vec<(usize, Point)>>,
    /// For each point, the number of such cells on all ranks.
    counts: Vec<f64>,
}

impl Located {
    /// Collective.
    fn new(level: &Level, points: &[Point]) -> Self {
        let homes = level.velocity.mesh.locate(points);
        let mut counts: Vec<f64> = homes.iter().map(|cells| cells.len() as f64).collect();
        if !points.is_empty() {
            level.velocity.mesh.comm().sum(&mut counts);
        }
        Self { homes, counts }
    }

    /// For each point in turn, the components of the velocity and then the user's pressure. They are
    /// NaN outside the domain. Collective.
    pub fn read(&self, level: &Level, state: &State) -> Vec<f64> {
        let dim = level.dim();
        let mut values = Vec::new();
        for (homes, count) in self.homes.iter().zip(&self.counts) {
            let mean = |space: &Space, value: &dyn Fn(usize) -> f64| {
                let in_cell = |&(cell, x): &(usize, Point)| {
                    let terms = space.element.values(x).into_iter().zip(space.nodes(cell));
                    terms.map(|(weight, &node)| weight * value(node as usize)).sum::<f64>()
                };
                homes.iter().map(in_cell).sum::<f64>() / count
            };
            values.extend((0..dim).map(|a| mean(&level.velocity, &|node| state.u[node * dim + a])));
            values.push(level.case.density() * mean(&level.pressure, &|node| state.p[node]));
        }
        if !values.is_empty() {
            level.velocity.mesh.comm().sum(&mut values);
        }
        values
    }
}

/// The names of what [`Located::read`] gives at one point.
pub(crate) fn field_names(dim: usize) -> impl Iterator<Item = &'static str> + Clone {
    ["u", "v", "w"].into_iter().take(dim).chain(["p"])
}

/// Where the probes and the lines of a case lie in the mesh of a level.
pub(crate) struct Probes {
    points: Located,
    pub lines: Vec<Located>,
}

impl Probes {
    /// Refuses a probe, or a whole line, outside the domain. Collective.
    pub fn locate(level: &Level) -> Result<Self> {
        let case = &level.case;
        let points = Located::new(level, &Vec::from_iter(case.probes.iter().map(|it| it.point)));
        let mut errors = Vec::new();
        for (probe, _) in case.probes.iter().zip(&points.counts).filter(|pair| *pair.1 == 0.0) {
            let point = spell_point(probe.point, level.dim());
            let message = format!("the probe `{}` at {point} is outside the domain", probe.name);
            errors.push(Diagnostic::error(message).at(&probe.place));
        }
        let mut lines = Vec::new();
        for line in &case.lines {
            let located = Located::new(level, &Vec::from_iter(line.points().map(|it| it.0)));
            if located.counts.iter().all(|&count| count == 0.0) {
                let message =
                    format!("every point of the line `{}` is outside the domain", line.name);
                errors.push(Diagnostic::error(message).at(&line.place));
            }
            lines.push(located);
        }
        if errors.is_empty() { Ok(Self { points, lines }) } else { Err(Error::Input(errors)) }
    }

    /// What the probes read, by name. Collective.
    pub fn read(&self, level: &Level, state: &State) -> IndexMap<String, f64> {
        let names = level.case.probes.iter().flat_map(|probe| {
            field_names(level.dim()).map(move |field| format!("{}_{field}", probe.name))
        });
        names.zip(self.points.read(level, state)).collect()
    }
}
