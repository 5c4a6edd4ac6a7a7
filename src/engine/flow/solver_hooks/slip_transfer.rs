//! What slip walls add to the interpolation of a correction.
//!
//! The interpolation works on Cartesian vectors, so it comes between two changes of frame. The second
//! also drops what crosses the wall at the fine nodes. On a curved wall in 3D, some of those nodes are
//! on the edges of coarse facets, whose fluxes would change. A large gamma allows no such change, so
//! the nodes inside each of those facets make up for it.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::fem::frames::{CARTESIAN, along};
use crate::flow::case::condition::Law;
use crate::flow::forms::face::Face;
use crate::flow::level::Level;
use crate::linalg::Matrix;
use crate::mesh::{Facet, Point, add_scaled, dot};

/// The terms of each owned row of a matrix.
type Rows = Vec<Vec<(u64, f64)>>;

/// The matrices that take the free coarse unknowns to Cartesian vectors, and Cartesian vectors to the
/// free fine unknowns. There are none if every frame is Cartesian. Collective.
pub(super) fn frame_changes([coarse, fine]: [&Arc<Level>; 2]) -> Option<[Arc<Matrix>; 2]> {
    if !coarse.dirichlet().frames.any && !fine.dirichlet().frames.any {
        return None;
    }
    let matrix = |level: &Level, rows: Rows| {
        let layout = level.velocity().layout.times(level.dim());
        Matrix::from_terms(&layout, &layout, rows)
    };
    let mut rows = free_components(fine);
    if fine.dim() == 3 {
        restore_fluxes(fine, &mut rows);
    }
    Some([matrix(coarse, free_components(coarse)).transposed(), matrix(fine, rows)])
}

/// The terms of a row that takes the product of a local node's vector with `weights`.
fn terms(level: &Level, node: u32, weights: Point) -> impl Iterator<Item = (u64, f64)> + use<> {
    let first = level.velocity().global(node) * level.dim() as u64;
    let weights = level.velocity().turn_back(node, weights);
    (first..).zip(weights).take(level.dim()).filter(|term| term.1 != 0.0)
}

/// The rows that give a Cartesian field's free components.
fn free_components(level: &Level) -> Rows {
    let row = |unknown: usize| {
        let (node, a) = ((unknown / level.dim()) as u32, unknown % level.dim());
        let axis = level.dirichlet().frames.of(node).unwrap_or(&CARTESIAN)[a];
        terms(level, node, axis).filter(|_| level.dirichlet().mask(node) >> a & 1 == 0).collect()
    };
    (0..level.velocity_len()).map(row).collect()
}

/// Adds the terms that keep the flux through each coarse facet that is not on a slip wall.
fn restore_fluxes(fine: &Level, rows: &mut Rows) {
    let space = fine.velocity();
    let (mesh, shape) = (&space.mesh, space.mesh.shape);
    let slipping =
        mesh.boundary.iter().filter(|it| fine.boundaries.on(it, &fine.case).law == Law::Slip);
    let walls: FxHashSet<(u32, u8)> = slipping.map(|facet| (facet.cell, facet.side)).collect();
    let children = 1 << shape.dim();
    for first in (0..mesh.owned()).step_by(children) {
        let cells = first..first + children;
        if !cells.clone().flat_map(|cell| space.nodes(cell)).any(|&it| is_on_wall(fine, it)) {
            continue;
        }
        for side in 0..shape.facets().len() {
            let mut moments = BTreeMap::<u32, Point>::new();
            let mut inner = FxHashSet::default();
            for cell in cells.clone() {
                let child = shape.child_kinds()[mesh.lineage[cell].kind as usize];
                let Some(own) = shape.side_within(child, side) else { continue };
                let facet = Facet { cell: cell as u32, side: own as u8, mark: 0 };
                if walls.contains(&(facet.cell, facet.side)) {
                    break;
                }
                let face = Face::new(fine, &facet);
                face.moments(|node, term| {
                    let sum = moments.entry(node).or_default();
                    *sum = add_scaled(*sum, 1.0, term);
                });
                let is_inner = |&&i: &&usize| {
                    let reached =
                        || space.element.nodes[i].iter().flat_map(|&it| child[it as usize]);
                    shape.facets()[side].iter().all(|corner| reached().any(|it| it == corner))
                };
                inner.extend(face.side.nodes.iter().filter(is_inner).map(|&i| face.nodes()[i]));
            }
            let (inner, rim): (Vec<_>, Vec<_>) =
                moments.into_iter().partition(|it| inner.contains(&it.0));
            let total: f64 = inner.iter().map(|&(_, moment)| dot(moment, moment)).sum();
            let is_ours = |node: u32| {
                (node as usize) < space.owned() && cells.contains(&space.home(node as usize).0)
            };
            for &(node, moment) in inner.iter().filter(|it| is_ours(it.0)) {
                for a in (0..3)
                    .filter(|&a| fine.dirichlet().mask(node) >> a & 1 == 0 && moment[a] != 0.0)
                {
                    for &(other, flux) in rim.iter().filter(|it| is_on_wall(fine, it.0)) {
                        let lost = fixed_part(fine, other, flux).map(|x| x * moment[a] / total);
                        rows[node as usize * 3 + a].extend(terms(fine, other, lost));
                    }
                }
            }
        }
    }
}

/// Whether a local node has both fixed and free components.
fn is_on_wall(level: &Level, node: u32) -> bool {
    level.dirichlet().mask(node) != 0 && level.dirichlet().is_free(node)
}

/// The part of a Cartesian vector that lies along the fixed axes of a local node.
fn fixed_part(level: &Level, node: u32, vector: Point) -> Point {
    let axes = level.dirichlet().frames.of(node).unwrap_or(&CARTESIAN);
    let fixed = (0..3).filter(|a| level.dirichlet().mask(node) >> a & 1 == 1);
    fixed.fold([0.0; 3], |sum, a| add_scaled(sum, along(axes, vector)[a], axes[a]))
}
