//! The velocity and pressure at given points.
//!
//! A point on a facet, edge or vertex reads the mean over all the cells that hold it. So a
//! discontinuous pressure has one value there, however the mesh is numbered or divided.

use indexmap::IndexMap;

use super::level::{Level, State};
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::flow::case::probe::Probe;
use crate::flow::case::values::spell_point;
use crate::input::Diagnostic;
use crate::mesh::Point;

/// A cell holds the points that lie outside it by less than this share of its height.
const MARGIN: f64 = 1e-6;
/// The same for a curved cell, whose facet only comes close to the true surface.
const CURVED_MARGIN: f64 = 1e-3;

/// Where the probes of a case lie in the mesh of a level.
pub(crate) struct Probes {
    /// For each probe, the owned cells that hold it, and its place in the reference cell.
    homes: Vec<Vec<(usize, Point)>>,
    /// For each probe, the number of such cells on all ranks.
    counts: Vec<f64>,
}

impl Probes {
    /// Refuses a probe outside the domain. Collective.
    pub fn locate(level: &Level) -> Result<Self> {
        let probes = &level.case.probes;
        let mesh = &level.velocity.mesh;
        let mut homes = vec![Vec::new(); probes.len()];
        for cell in (0..mesh.owned()).take_while(|_| !probes.is_empty()) {
            let inverse = mesh.inverse_map(cell);
            let margin = if mesh.bends(cell).is_some() { CURVED_MARGIN } else { MARGIN };
            for (probe, homes) in probes.iter().zip(&mut homes) {
                let x = inverse(probe.point).filter(|&x| mesh.shape.depth(x) >= -margin);
                homes.extend(x.map(|x| (cell, x)));
            }
        }
        let mut counts: Vec<f64> = homes.iter().map(|cells| cells.len() as f64).collect();
        if !probes.is_empty() {
            mesh.comm().sum(&mut counts);
        }
        let error = |Probe { name, point, place }: &Probe| {
            let point = spell_point(*point, level.dim());
            Diagnostic::error(format!("the probe `{name}` at {point} is outside the domain"))
                .at(place)
        };
        let lost = probes.iter().zip(&counts).filter(|pair| *pair.1 == 0.0);
        let errors: Vec<Diagnostic> = lost.map(|pair| error(pair.0)).collect();
        if errors.is_empty() { Ok(Self { homes, counts }) } else { Err(Error::Input(errors)) }
    }

    /// What the probes read, by name. Collective.
    pub fn read(&self, level: &Level, state: &State) -> IndexMap<String, f64> {
        let dim = level.dim();
        let mut names = Vec::new();
        let mut values = Vec::new();
        for ((probe, homes), count) in level.case.probes.iter().zip(&self.homes).zip(&self.counts) {
            let mean = |space: &Space, value: &dyn Fn(usize) -> f64| {
                let in_cell = |&(cell, x): &(usize, Point)| {
                    let terms = space.element.values(x).into_iter().zip(space.nodes(cell));
                    terms.map(|(weight, &node)| weight * value(node as usize)).sum::<f64>()
                };
                homes.iter().map(in_cell).sum::<f64>() / count
            };
            values.extend((0..dim).map(|a| mean(&level.velocity, &|node| state.u[node * dim + a])));
            values.push(mean(&level.pressure, &|node| state.p[node]));
            let fields = ["u", "v", "w"][..dim].iter().chain(&["p"]);
            names.extend(fields.map(|field| format!("{}_{field}", probe.name)));
        }
        if !values.is_empty() {
            level.velocity.mesh.comm().sum(&mut values);
        }
        names.into_iter().zip(values).collect()
    }
}
