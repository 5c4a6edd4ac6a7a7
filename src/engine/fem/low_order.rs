//! Bernardi and Raugel's space as a part of a richer velocity space: linear vectors, and one bubble
//! along the normal of each facet. Math. Comp. 44 (1985).

use std::sync::Arc;

use super::dirichlet::DirichletDofs;
use super::element::{Element, ElementFamily};
use super::frames::{CARTESIAN, combined};
use super::space::Space;
use crate::linalg::{Jagged, Matrix};
use crate::mesh::{Point, norm};
use crate::parallel::Layout;

/// A facet has no bubble if its conditions leave less than this share of its normal free.
const LEAST_FREE: f64 = 0.3;

/// The corners that a node lies between, as bits.
fn corners(site: &[u8]) -> u8 {
    site.iter().fold(0, |bits, corner| bits | 1 << corner)
}

/// The element's first node inside the entity with these corners.
fn node_inside(element: &Element, entity: &[u8]) -> Option<usize> {
    element.nodes.iter().position(|node| corners(node) == corners(entity))
}

/// Whether an element has a node inside each facet, and so can carry a flux through it.
pub fn fits(element: &Element) -> bool {
    element.shape.facets().iter().all(|facet| node_inside(element, facet).is_some())
}

/// The nodes strictly inside each owned cell, for an element that has any.
pub fn interiors(space: &Space) -> Jagged<u32> {
    let (element, whole) = (&space.element, (1 << space.mesh.shape.corners()) - 1);
    let inside =
        Vec::from_iter((0..element.len()).filter(|&i| corners(&element.nodes[i]) == whole));
    let cells = (0..space.mesh.owned()).filter(|_| !inside.is_empty());
    cells.map(|cell| inside.iter().map(move |&i| space.nodes(cell)[i])).collect()
}

/// The free values of each low-order function at the nodes on the facets, in the frames of those
/// nodes. A block is one node by one function. Collective.
pub fn embedding(space: &Space, dirichlet: &DirichletDofs) -> Arc<Matrix> {
    let (mesh, element) = (&space.mesh, &space.element);
    let (shape, dim) = (mesh.shape, mesh.shape.dim());
    let entities = Vec::from_iter(shape.entities(0).iter().chain(shape.facets()));
    let carriers = Vec::from_iter(entities.iter().filter_map(|it| node_inside(element, it)));
    let free_part = |node: u32, vector: Point| -> Point {
        let components = dirichlet.frames.components(node, vector);
        std::array::from_fn(
            |a| if dirichlet.mask(node) >> a & 1 == 0 { components[a] } else { 0.0 },
        )
    };

    // Each vertex or facet has its functions at one node, which says along which vectors they point.
    let low = Space::of_vectors(mesh, ElementFamily::P1FacetBubble);
    let mut directions = vec![[[0.0; 3]; 3]; low.owned()];
    for (at, directions) in directions.iter_mut().enumerate() {
        let (cell, entity) = low.home(at);
        let node = space.nodes(cell)[carriers[entity]];
        let axes = dirichlet.frames.of(node).unwrap_or(&CARTESIAN);
        match shape.facets().iter().position(|facet| **facet == low.element.nodes[entity][..]) {
            None => {
                let free = (0..dim).filter(|a| dirichlet.mask(node) >> a & 1 == 0);
                directions.iter_mut().zip(free).for_each(|(direction, a)| *direction = axes[a]);
            }
            Some(side) => {
                let centre = shape.reference_point(shape.facets()[side]);
                let free = free_part(node, mesh.tangent_map(cell, centre).facet(side).0);
                if norm(free) > LEAST_FREE {
                    directions[0] = combined(axes, free);
                }
            }
        }
    }
    let count = |directions: &[Point]| directions.iter().filter(|it| **it != [0.0; 3]).count();
    let columns = Layout::new(mesh.comm(), directions.iter().map(|it| count(it)).sum());
    let mut next = columns.range().start;
    let number = |it: &[Point; 3]| {
        next += count(it) as u64;
        next - count(it) as u64
    };
    let owned_firsts = Vec::from_iter(directions.iter().map(number));
    let (mut firsts, mut local) = (Vec::new(), Vec::new());
    low.extend(1, &owned_firsts, &mut firsts);
    low.extend(1, &directions, &mut local);

    let values = values_at_nodes(element, &low.element);
    let terms = |unknown: usize| {
        let (node, a) = (unknown / dim, unknown % dim);
        let (cell, index) = space.home(node);
        let weights = low.nodes(cell).iter().zip(&values[index]);
        let reaching = weights.filter(move |it| *it.1 != 0.0 && dirichlet.is_free(node as u32));
        let (firsts, local, low) = (&firsts, &local, &low);
        reaching.flat_map(move |(&at, &weight)| {
            let directions = &local[at as usize][..count(&local[at as usize])];
            let entry =
                move |&direction| weight * free_part(node as u32, low.turn(at, direction))[a];
            (firsts[at as usize]..).zip(directions.iter().map(entry))
        })
    };
    let rows = space.layout.times(dim);
    Matrix::from_terms(&rows, &columns, (0..rows.owned()).map(terms)).frozen_in((dim, 1))
}

/// For each node of an element, the value there of each vertex's linear function and each facet's
/// bubble, in the order of the nodes of `low`. They are left at zero inside the cell.
fn values_at_nodes(element: &Element, low: &Element) -> Vec<Vec<f64>> {
    let at_node = |node: &Vec<u8>| {
        let share = |c: &u8| node.iter().filter(|it| *it == c).count() as f64 / node.len() as f64;
        let is_inside = corners(node).count_ones() as usize == element.shape.corners();
        let value = |site: &Vec<u8>| site.iter().map(|c| site.len() as f64 * share(c)).product();
        low.nodes.iter().map(|site| if is_inside { 0.0 } else { value(site) }).collect()
    };
    element.nodes.iter().map(at_node).collect()
}
