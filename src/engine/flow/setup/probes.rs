//! The fields at given points.
//!
//! A point on a facet, edge or vertex reads the mean over all the cells that hold it. So a
//! discontinuous pressure has one value there, however the mesh is numbered or divided.

use crate::error::{Error, Result};
use crate::fem::Space;
use crate::flow::case::scales::units::Unit;
use crate::flow::case::values::spell_point;
use crate::flow::level::{Level, State};
use crate::input::Diagnostic;
use crate::mesh::Point;
use crate::mesh::locate::bounds;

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
        let homes = level.mesh().locate(points);
        let mut counts: Vec<f64> = homes.iter().map(|cells| cells.len() as f64).collect();
        if !points.is_empty() {
            level.mesh().comm().sum(&mut counts);
        }
        Self { homes, counts }
    }

    /// For each point in turn, the components of each field, as reports give them. They are
    /// NaN outside the domain. Collective.
    pub fn read(&self, level: &Level, state: &State) -> Vec<f64> {
        let mut values = Vec::new();
        for (homes, count) in self.homes.iter().zip(&self.counts) {
            let mean = |space: &Space, value: &dyn Fn(usize) -> f64| {
                let in_cell = |&(cell, x): &(usize, Point)| {
                    let terms = space.element.values(x).into_iter().zip(space.nodes(cell));
                    terms.map(|(weight, &node)| weight * value(node as usize)).sum::<f64>()
                };
                homes.iter().map(in_cell).sum::<f64>() / count
            };
            for (field, local) in level.fields.iter().zip(&state.values) {
                let component = |a| {
                    mean(&field.space, &|node| field.reported(local[node * field.components + a]))
                };
                values.extend((0..field.components).map(component));
            }
        }
        if !values.is_empty() {
            level.mesh().comm().sum(&mut values);
        }
        values
    }
}

/// Where the probes and the lines of a case lie in the mesh of a level.
pub(crate) struct Probes {
    points: Located,
    pub lines: Vec<Located>,
}

impl Probes {
    /// Refuses a probe, a whole line or a window outside the domain. Collective.
    pub fn locate(level: &Level) -> Result<Self> {
        let case = &level.case;
        let points = Located::new(level, &Vec::from_iter(case.probes.iter().map(|it| it.point)));
        let mut errors = Vec::new();
        for (probe, _) in case.probes.iter().zip(&points.counts).filter(|pair| *pair.1 == 0.0) {
            let point = spell_point(probe.point, level.dim());
            let message = format!("the probe `{}` at {point} is outside the domain", probe.name);
            errors.push(Diagnostic::error(message).at(&probe.place));
        }
        if let Some([from, to]) = case.window {
            let [low, high] = bounds(level.mesh().points.iter(), level.mesh().comm());
            if (0..level.dim()).any(|a| low[a].max(from[a]) >= high[a].min(to[a])) {
                errors.push(Diagnostic::error("`-picture_window` is outside the domain"));
            }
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

    /// The name, the value and the unit of all that the probes read. Collective.
    pub fn read(&self, level: &Level, state: &State) -> Vec<(String, f64, Unit)> {
        let mut values = self.points.read(level, state).into_iter();
        let mut readings = Vec::new();
        for probe in &level.case.probes {
            for field in &level.fields {
                for (symbol, value) in field.symbols.iter().zip(&mut values) {
                    readings.push((format!("{}_{symbol}", probe.name), value, field.unit));
                }
            }
        }
        readings
    }
}
