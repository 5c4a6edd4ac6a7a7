//! Vertex stars joined along short edges, since stars do not smooth across stretched cells.
//!
//! A patch is the union of the stars of a set of vertices that short edges connect. An isotropic
//! mesh keeps its stars, a boundary layer gets lines normal to the wall, and needles get planes.
//! The patches do not depend on the partition: a set may span any number of ranks.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::family::ElementFamily;
use super::space::Space;
use crate::linalg::{DisjointSets, Jagged};
use crate::mesh::{Mesh, Point, Shape, difference, norm};
use crate::parallel::Parcels;
use crate::sort;

/// An edge is short only if it is shorter than the threshold by more than this share of rounding.
const ROUNDING: f64 = 1e-9;

/// The star of one vertex.
struct Star<'a> {
    centre: Point,
    rows: &'a [u64],
}

/// Joins `stars`, which has the global rows around each owned vertex, along the edges that are
/// shorter than `ratio` times the size of their cell. A patch has at most `limit` stars. Collective.
pub(crate) fn join(mesh: &Arc<Mesh>, stars: &Jagged<u64>, ratio: f64, limit: usize) -> Jagged<u64> {
    let vertices = Space::new(mesh, ElementFamily::P1);
    let mut sets = DisjointSets::new(vertices.len());
    let mut is_joined = vec![false; vertices.len()];
    for cell in 0..mesh.len() {
        for edge in short_edges(mesh, cell, ratio) {
            let [a, b] = [0, 1].map(|end| vertices.nodes(cell)[edge[end] as usize] as usize);
            sets.join(a, b);
            is_joined[a] = true;
            is_joined[b] = true;
        }
    }
    let labels = label_sets(&vertices, &mut sets);

    // The owner of a set's label collects its stars.
    let mut patches = Jagged::default();
    let mut parcels = Parcels::new();
    for (vertex, rows) in stars.iter().enumerate() {
        if is_joined[vertex] {
            let parcel = parcels.entry(vertices.layout.owner(labels[vertex])).or_default();
            parcel.extend([labels[vertex], rows.len() as u64]);
            parcel.extend(vertices.position(vertex).map(f64::to_bits));
            parcel.extend(rows);
        } else {
            patches.push(rows.iter().copied());
        }
    }
    let parcels = mesh.comm().deliver(parcels);
    let mut collected = BTreeMap::<u64, Vec<Star>>::new();
    for mut words in parcels.values().map(Vec::as_slice) {
        while let [label, length, x, y, z, rest @ ..] = words {
            let rows;
            (rows, words) = rest.split_at(*length as usize);
            let centre = [*x, *y, *z].map(f64::from_bits);
            collected.entry(*label).or_default().push(Star { centre, rows });
        }
    }
    for mut set in collected.into_values() {
        add_patches(&mut set, limit, &mut patches);
    }
    patches
}

/// The size of a triangle is its middle edge, and that of a rectangle its longer one. The size of
/// a tetrahedron is the side of the cube whose diagonal is its longest edge.
fn short_edges(mesh: &Mesh, cell: usize, ratio: f64) -> impl Iterator<Item = &'static [u8]> {
    let edges = mesh.shape.entities(1);
    let corner = move |k: u8| mesh.points[mesh.cell(cell)[k as usize] as usize];
    let length = move |edge: &[u8]| norm(difference(corner(edge[0]), corner(edge[1])));
    let mut lengths: Vec<f64> = edges.iter().map(|edge| length(edge)).collect();
    sort::by(&mut lengths, f64::total_cmp);
    let size = match mesh.shape {
        Shape::Triangle => lengths[1],
        Shape::Quadrilateral => lengths[3],
        Shape::Tetrahedron => lengths[5] / 3f64.sqrt(),
    };
    edges.iter().copied().filter(move |edge| length(edge) < ratio * size * (1.0 - ROUNDING))
}

/// For each owned vertex, the least global number in its set. Each pass carries the numbers from
/// one rank to the next. Collective.
fn label_sets(vertices: &Space, sets: &mut DisjointSets) -> Vec<u64> {
    let mut labels: Vec<u64> = vertices.layout.range().collect();
    let mut local = Vec::new();
    loop {
        vertices.extend(1, &labels, &mut local);
        for vertex in 0..local.len() {
            let root = sets.root(vertex);
            local[root] = local[root].min(local[vertex]);
        }
        let least: Vec<u64> = (0..labels.len()).map(|vertex| local[sets.root(vertex)]).collect();
        if !vertices.mesh.comm().any(least != labels) {
            return labels;
        }
        labels = least;
    }
}

/// Adds the union of some stars. Too large a set is halved across its longest side, which is the
/// direction in which its vertices are most weakly coupled.
fn add_patches(stars: &mut [Star], limit: usize, patches: &mut Jagged<u64>) {
    let extent = |axis: usize| {
        let along = || stars.iter().map(|star| star.centre[axis]);
        along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min)
    };
    let longest =
        (1..3).fold(0, |best, axis| if extent(axis) > extent(best) { axis } else { best });
    let key = |star: &Star| (star.centre[longest], star.centre);
    sort::by(stars, |a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
    if stars.len() > limit {
        let (first, second) = stars.split_at_mut(stars.len() / 2);
        add_patches(first, limit, patches);
        add_patches(second, limit, patches);
    } else {
        let mut seen = FxHashSet::default();
        patches
            .push(stars.iter().flat_map(|star| star.rows).copied().filter(|&row| seen.insert(row)));
    }
}
