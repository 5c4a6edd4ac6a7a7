//! The force and the torque of the fluid on a boundary, from the momentum residual.
//!
//! Tested with the basis function of a boundary node, the cells' part of the momentum equation is
//! the traction against that function. This converges twice as fast as a surface integral of the
//! discrete stress: Babuška and Miller, Int. J. Numer. Methods Eng. 20 (1984).
//!
//! A node where boundaries meet feels them all. So each facet first takes its own surface integral,
//! and what the residual has beyond those is shared by area among the facets that fix the unknown.
//! On a closed body this is the plain sum of residuals, and the forces on parts add up to the whole.

use rustc_hash::FxHashSet;

use crate::error::Result;
use crate::fem::frames::{CARTESIAN, padded};
use crate::fem::{Batch, Space};
use crate::flow::case::condition::{Condition, Law};
use crate::flow::case::monitor::Measure;
use crate::flow::forms::face::Face;
use crate::flow::forms::{backflow, twist};
use crate::flow::law::point::RADIAL;
use crate::flow::level::{Level, State};
use crate::linalg::Dense;
use crate::mesh::{Facet, Point, add_scaled, cross, dot};

pub(super) const MEASURES: [Measure; 2] = [Measure::Force, Measure::Torque];

/// For each batch of cells, whether it adds to the residual at some node of a monitored facet.
pub(super) fn batches(level: &Level) -> Vec<bool> {
    let (space, mesh) = (level.velocity(), level.mesh());
    let monitors = level.boundaries.monitored(&level.case, &MEASURES);
    let nodes = |cell: usize| space.nodes(cell).iter().map(|&node| space.original(node));
    let is_monitored =
        |facet: &&Facet| monitors.iter().any(|it| it.1.contains(&(facet.mark as usize)));
    let touched: FxHashSet<u32> = mesh
        .boundary
        .iter()
        .filter(is_monitored)
        .flat_map(|facet| nodes(facet.cell as usize))
        .collect();
    let touches =
        |batch: Batch| batch.cells.into_iter().flat_map(nodes).any(|it| touched.contains(&it));
    Batch::all(0, mesh.len()).map(touches).collect()
}

/// The force on the facets with each mark that is monitored, and its torque about the origin. `residual` is
/// the cells' part of the momentum residual at `state`. Collective.
pub(super) fn by_mark(level: &Level, state: &State, residual: &[f64]) -> Result<Vec<[Point; 2]>> {
    let case = &*level.case;
    let mesh = level.mesh();
    let dim = level.dim();
    let monitors = level.boundaries.monitored(case, &MEASURES);
    // Only a facet that shares a node with a monitored one takes a share of its residual.
    let same = mesh.representatives();
    let vertices = |facet: &Facet| {
        let corners = mesh.shape.facets()[facet.side as usize].iter();
        let vertex = |&corner: &u8| same[mesh.cell(facet.cell as usize)[corner as usize] as usize];
        corners.map(vertex).collect::<Vec<_>>()
    };
    let is_monitored =
        |facet: &&Facet| monitors.iter().any(|it| it.1.contains(&(facet.mark as usize)));
    let touched: FxHashSet<u32> =
        mesh.boundary.iter().filter(is_monitored).flat_map(vertices).collect();
    let is_near = |facet: &&Facet| vertices(facet).iter().any(|vertex| touched.contains(vertex));
    let near: Vec<&Facet> = mesh.boundary.iter().filter(is_near).collect();
    let faces =
        || near.iter().map(|&facet| (Face::new(level, facet), level.boundaries.on(facet, case)));
    let space = level.velocity();
    let mut excess = residual.to_vec();
    excess.resize(space.len() * dim, 0.0);
    let mut holds = vec![[0.0; 3]; excess.len()];
    let mut by_mark = vec![[[0.0; 3]; 2]; level.boundaries.of_mark.len()];
    let has_torque = monitors.iter().any(|it| it.0.measure == Measure::Torque);
    // What holds the fluid along an unknown is the opposite of the fluid's force.
    let mut hold_by = |face: &Face, unknown: usize, traction: f64| {
        let [force, torque] = &mut by_mark[face.facet.mark as usize];
        force[unknown % dim] -= traction;
        if has_torque {
            *torque = add_scaled(
                *torque,
                -traction,
                cross(face.position(unknown), CARTESIAN[unknown % dim]),
            );
        }
    };
    let at = state.at([0.0; 3]);

    let integrated = faces().try_for_each(|(face, condition)| {
        if !case.stress_form {
            twist::residual(&face, state, |unknown, value| excess[unknown] += value);
        }
        let mut take = |unknown: usize, traction: f64| {
            hold_by(&face, unknown, traction);
            excess[unknown] -= traction;
        };
        twist::residual(&face, state, |unknown, value| {
            if condition.law.is_outflow() || condition.fixes(unknown % dim) {
                take(unknown, value);
            }
        });
        if condition.has_backflow {
            backflow::residual(&face, dim, state, |unknown, value| take(unknown, -value));
        }
        for a in 0..dim {
            if condition.law == Law::Slip {
                face.normal_stress(a, state, &mut take);
            } else if condition.fixes(a) {
                face.flux(a, state, &mut take);
            } else {
                face.data(a, at, &mut take)?;
            }
            for unknown in face.unknowns(a) {
                holds[unknown] = add_scaled(holds[unknown], 1.0, hold(&face, condition, a));
            }
        }
        Ok(())
    });
    mesh.comm().sync_error(integrated)?;
    join_across_the_seam(space, &mut excess, &mut holds);
    for (face, condition) in faces() {
        for node in face.unknowns(0).map(|first| (first / dim) as u32) {
            let first = space.original(node) as usize * dim;
            let load = space.turn(node, load(&holds[first..][..dim], &excess[first..][..dim]));
            for a in 0..dim {
                hold_by(&face, node as usize * dim + a, dot(hold(&face, condition, a), load));
            }
        }
    }
    mesh.comm().sum(by_mark.as_flattened_mut().as_flattened_mut());
    // The radial forces cancel over a whole turn.
    by_mark.iter_mut().filter(|_| mesh.is_axisymmetric).for_each(|it| it[0][RADIAL] = 0.0);
    Ok(by_mark)
}

/// In a sector, adds the `excess` and the `holds` of each image to its original's. What pushes a node
/// off the axis is borne by the other sectors.
fn join_across_the_seam(space: &Space, excess: &mut [f64], holds: &mut [Point]) {
    let dim = space.mesh.shape.dim();
    for image in space.images() {
        for unknown in image as usize * dim..(image as usize + 1) * dim {
            let (force, row) = (excess[unknown], space.turn_back(image, holds[unknown]));
            space.at_original(unknown, 1.0, |own, share| {
                excess[own] += share * force;
                holds[own] = add_scaled(holds[own], share, row);
            });
        }
    }
    for (rotation, &node) in space.mesh.rotation.iter().cycle().zip(&space.on_axis) {
        let force = &mut excess[node as usize * dim..][..dim];
        let axial = rotation.axial(padded(force));
        force.copy_from_slice(&axial[..dim]);
    }
}

/// Row `a` of a facet's area times the projection on the directions in which it holds the velocity.
fn hold(face: &Face, condition: &Condition, a: usize) -> Point {
    let normal = face.flat.normal;
    let row = match condition.law {
        // The floor lets a curved wall bear the part of a node's force that is not along its normal.
        Law::Slip => add_scaled(normal.map(|n| n * normal[a]), 1e-8, CARTESIAN[a]),
        _ if condition.fixes(a) => CARTESIAN[a],
        _ => [0.0; 3],
    };
    row.map(|x| x * face.flat.area)
}

/// The force per area with which the facets around a node, whose `holds` are summed, bear a `force`.
fn load(holds: &[Point], force: &[f64]) -> Point {
    let row = |a: usize| holds.get(a).copied().filter(|row| row[a] > 0.0).unwrap_or(CARTESIAN[a]);
    let inverse = Dense::from_fn(3, 3, |a, b| row(a)[b]).inverse();
    [0, 1, 2].map(|a| force.iter().enumerate().map(|(b, force)| inverse[(a, b)] * force).sum())
}
