//! Joining the vertex stars of a distributed mesh.
//!
//! The patches do not depend on the partition: a set may span any number of ranks.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::family::ElementFamily;
use super::space::Space;
use crate::linalg::patches::joined::{Star, add_patches, short_below};
use crate::linalg::{DisjointSets, Jagged};
use crate::mesh::{Mesh, difference, norm};
use crate::parallel::Parcels;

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

fn short_edges(mesh: &Mesh, cell: usize, ratio: f64) -> impl Iterator<Item = &'static [u8]> {
    let edges = mesh.shape.entities(1);
    let corner = move |k: u8| mesh.points[mesh.cell(cell)[k as usize] as usize];
    let length = move |edge: &[u8]| norm(difference(corner(edge[0]), corner(edge[1])));
    let bound = short_below(edges.iter().map(|edge| length(edge)).collect(), ratio);
    edges.iter().copied().filter(move |edge| length(edge) < bound)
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
