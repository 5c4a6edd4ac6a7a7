//! The force of the fluid on a boundary, from the momentum residual.
//!
//! Tested with the basis function of a boundary node, the cells' part of the momentum equation is
//! the traction against that function. This converges twice as fast as a surface integral of the
//! discrete stress: Babuška and Miller, Int. J. Numer. Methods Eng. 20 (1984).
//!
//! A node where boundaries meet feels them all. So each facet first takes its own surface integral,
//! and what the residual has beyond those is shared by area among the facets that fix the unknown.
//! On a closed body this is the plain sum of residuals, and the forces on parts add up to the whole.

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use crate::error::Result;
use crate::flow::case::condition::Law;
use crate::flow::forms::level::{Level, State};
use crate::flow::forms::surface::Face;
use crate::mesh::Facet;

/// The components of each force that the case asks for. `residual` is the cells' part of the
/// momentum residual at `state`. Collective.
pub(crate) fn forces(
    level: &Level,
    state: &State,
    residual: &[f64],
) -> Result<IndexMap<String, f64>> {
    let case = &*level.case;
    let mesh = &level.velocity.mesh;
    let dim = level.dim();
    // Only a facet that shares a node with a monitored one takes a share of its residual.
    let vertices = |facet: &Facet| {
        let corners = mesh.shape.facets()[facet.side as usize].iter();
        corners.map(|&corner| mesh.cell(facet.cell as usize)[corner as usize]).collect::<Vec<_>>()
    };
    let marks = level.boundaries.monitored.concat();
    let monitored = mesh.boundary.iter().filter(|facet| marks.contains(&(facet.mark as usize)));
    let touched: FxHashSet<u32> = monitored.flat_map(vertices).collect();
    let is_near = |facet: &&Facet| vertices(facet).iter().any(|vertex| touched.contains(vertex));
    let near: Vec<&Facet> = mesh.boundary.iter().filter(is_near).collect();
    let faces = || {
        let face = |facet| (Face::new(level, facet), level.boundaries.on(facet, case));
        near.iter().map(move |&facet| (face(facet), facet.mark as usize))
    };
    let mut excess = residual.to_vec();
    let mut areas = vec![0.0; residual.len()];
    let mut by_mark = vec![0.0; level.boundaries.of_mark.len() * dim];
    let at = case.variables(state.parameters.re);

    let integrated = faces().try_for_each(|((face, condition), mark)| {
        if !case.stress_form {
            face.twist(state, |unknown, value| excess[unknown] += value);
        }
        let mut take = |unknown: usize, traction: f64| {
            by_mark[mark * dim + unknown % dim] -= traction;
            excess[unknown] -= traction;
        };
        face.twist(state, |unknown, value| {
            if condition.law == Law::Outflow || condition.fixes(unknown % dim) {
                take(unknown, value);
            }
        });
        for a in 0..dim {
            if condition.fixes(a) {
                face.flux(a, state, &mut take);
                for unknown in face.unknowns(a) {
                    areas[unknown] += face.area;
                }
            } else {
                face.data(a, at, &mut take)?;
            }
        }
        Ok(())
    });
    mesh.comm().sync_error(integrated)?;
    for ((face, condition), mark) in faces() {
        for a in (0..dim).filter(|&a| condition.fixes(a)) {
            let share = |unknown: usize| excess[unknown] * face.area / areas[unknown];
            by_mark[mark * dim + a] -= face.unknowns(a).map(share).sum::<f64>();
        }
    }
    mesh.comm().sum(&mut by_mark);

    let mut forces = IndexMap::new();
    for (monitor, marks) in case.force_monitors.iter().zip(&level.boundaries.monitored) {
        for (a, axis) in ["x", "y", "z"][..dim].iter().enumerate() {
            let force = marks.iter().map(|mark| by_mark[mark * dim + a]).sum();
            forces.insert(format!("{}_force_{axis}", monitor.name), force);
        }
    }
    Ok(forces)
}
