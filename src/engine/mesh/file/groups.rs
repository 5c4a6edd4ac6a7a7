//! The named groups of the simplices and of their facets.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::cells::{Cells, Distinct, Sharers};
use super::contents::Element;
use crate::input::Diagnostic;
use crate::linalg::NONE;
use crate::mesh::entities::key;
use crate::mesh::geometry::centroid;
use crate::mesh::raw::Group;

pub(super) struct Facets {
    pub groups: Vec<Group>,
    /// The names of the groups that lie wholly outside the region.
    pub outside: Vec<String>,
    /// Whether a facet of a group has been left out for having a node that no cell uses.
    pub has_detached: bool,
    /// Whether some facet between the region and the other cells is in no group.
    pub has_unnamed_interface: bool,
}

/// `others` are the elements that are left out of the region.
pub(super) fn find(
    cells: &Cells,
    sharers: &Sharers,
    others: &[&Element],
) -> Result<Facets, Diagnostic> {
    let (contents, dim) = (cells.contents, cells.dim);
    let is_whole = others.is_empty();
    let mut groups = BTreeMap::<i32, Distinct>::new();
    let mut named = FxHashSet::default();
    let mut has_detached = false;
    for element in contents.elements(dim - 1).filter(|it| !contents.groups_of(it).is_empty()) {
        let corners = &cells.corners(element)?[..element.figure.corners];
        has_detached |= is_whole && corners.contains(&NONE);
        let mut facets = simplices(cells, corners);
        facets.retain(|facet| is_whole || sharers.contains_key(&key(facet.iter().copied())));
        named.extend(facets.iter().map(|facet| key(facet.iter().copied())));
        for &tag in contents.groups_of(element) {
            let group = groups.entry(tag).or_default();
            for facet in &facets {
                group.insert(facet);
            }
        }
    }

    let mut has_unnamed_interface = false;
    for other in others {
        let corners = cells.corners(other)?;
        let positions = (0..other.figure.corners).map(|k| cells.position(other, k));
        let centre = centroid(positions.collect::<Result<Vec<_>, _>>()?);
        for facet in other.figure.facets() {
            let facet: Vec<u32> = facet.iter().map(|&k| corners[k]).collect();
            let mut keys = simplices(cells, &facet).into_iter().map(|it| key(it.into_iter()));
            // Format 2.2 repeats a cell of the region for each other group that it is in.
            let is_across = |it| {
                sharers.get(&it).is_some_and(|sides| sides[cells.side_of(it, centre)].is_none())
            };
            has_unnamed_interface |= keys.any(|it| !named.contains(&it) && is_across(it));
        }
    }

    let group = |(tag, facets): (i32, Distinct)| Group {
        names: contents.names_of((dim - 1, tag)),
        simplices: facets.vertices,
    };
    let (groups, empty): (Vec<_>, Vec<_>) =
        groups.into_iter().map(group).partition(|group| !group.simplices.is_empty());
    let outside = empty.into_iter().filter(|_| !is_whole).flat_map(|group| group.names).collect();
    Ok(Facets { groups, outside, has_detached, has_unnamed_interface })
}

/// Those of a facet with these corners, unless one of them is not a vertex.
fn simplices(cells: &Cells, corners: &[u32]) -> Vec<Vec<u32>> {
    if corners.contains(&NONE) {
        Vec::new()
    } else if corners.len() == cells.dim {
        vec![corners.to_vec()]
    } else {
        cells.order.triangles(corners).into_iter().map(Vec::from).collect()
    }
}

/// The groups of cells.
pub(super) fn regions(cells: &Cells) -> Result<Vec<Group>, Diagnostic> {
    let mut regions = BTreeMap::<i32, Distinct>::new();
    for element in cells.elements {
        for &tag in cells.contents.groups_of(element) {
            for simplex in cells.simplices(element)? {
                regions.entry(tag).or_default().insert(&simplex[..=cells.dim]);
            }
        }
    }
    let region = |(tag, own): (i32, Distinct)| Group {
        names: cells.contents.names_of((cells.dim, tag)),
        simplices: own.vertices,
    };
    Ok(regions.into_iter().map(region).collect())
}
