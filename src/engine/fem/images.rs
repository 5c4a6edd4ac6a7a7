//! Which way each cell of a sector sees the vectors at its nodes.
//!
//! A node on the seam of a sector lies on both of its sides. Its vector is the one at its *home*, and
//! the cells on the other side see that vector turned by the mesh's rotation.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::mesh::entities::key;
use crate::mesh::{BarycentricNode, Mesh};

/// The turns at a node whose home is not known yet.
const UNKNOWN: i64 = i64::MIN;

/// For each of the `sites` of each cell in turn, how many times the mesh's rotation lies between its
/// node's home and it. `nodes` has the local node at each, and `homes` the place in that list of each
/// owned node's home. Collective.
pub(super) fn turns(
    mesh: &Mesh,
    sites: &[BarycentricNode],
    nodes: &[u32],
    homes: &[usize],
) -> Vec<i64> {
    let relative = relative_turns(mesh, sites);
    let owned = mesh.owned() * sites.len();
    // A rank has all cells around the nodes of its own cells, so one known place settles each of those
    // nodes. The first exchange tells it such a place, and the second the turns in its ghost cells.
    let mut at_home: FxHashMap<u32, i64> = FxHashMap::default();
    let own_turns = |at_home: &FxHashMap<u32, i64>| {
        let turns = |at: usize| match homes.get(nodes[at] as usize) {
            Some(&home) => relative[at] - relative[home],
            None => at_home.get(&nodes[at]).map_or(UNKNOWN, |home| relative[at] - home),
        };
        Vec::from_iter((0..owned).map(turns))
    };
    let mut told = vec![UNKNOWN; nodes.len() - owned];
    mesh.halo.forward(sites.len(), &own_turns(&at_home), &mut told);
    for (at, &turns) in (owned..).zip(&told).filter(|pair| *pair.1 != UNKNOWN) {
        at_home.insert(nodes[at], relative[at] - turns);
    }
    let own = own_turns(&at_home);
    mesh.halo.forward(sites.len(), &own, &mut told);
    [own, told].concat()
}

/// The same, counted from any one place of each node, as far as the local seams lead.
fn relative_turns(mesh: &Mesh, sites: &[BarycentricNode]) -> Vec<i64> {
    let places = mesh.number_apart(sites).of_cells;
    let mut links = FxHashMap::<u32, Vec<(u32, i64)>>::default();
    for seam in &mesh.seams {
        for [a, b] in seam.shared(sites).map(|pair| pair.map(|at| places[at])) {
            links.entry(a).or_default().push((b, seam.turns.into()));
            links.entry(b).or_default().push((a, -i64::from(seam.turns)));
        }
    }
    let mut turns = FxHashMap::<u32, i64>::default();
    for &start in links.keys() {
        let mut pending = vec![(start, 0)];
        while let Some((place, count)) = pending.pop() {
            if let Entry::Vacant(entry) = turns.entry(place) {
                entry.insert(count);
                pending.extend(links[&place].iter().map(|&(next, step)| (next, count + step)));
            }
        }
    }
    places.iter().map(|place| turns.get(place).copied().unwrap_or(0)).collect()
}

/// The local nodes that the rotation leaves where they are, as far as the local seams show.
pub(super) fn on_axis(mesh: &Mesh, sites: &[BarycentricNode], nodes: &[u32]) -> FxHashSet<u32> {
    let mut found = FxHashSet::default();
    for seam in mesh.seams.iter().filter(|seam| seam.turns != 0) {
        let vertices = |at: usize| {
            let cell = mesh.cell(at / sites.len());
            key(sites[at % sites.len()].iter().map(|&it| cell[it as usize]))
        };
        let fixed = seam.shared(sites).filter(|&[a, b]| vertices(a) == vertices(b));
        found.extend(fixed.map(|[at, _]| nodes[at]));
    }
    found
}
