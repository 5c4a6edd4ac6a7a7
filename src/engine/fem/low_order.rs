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
/// nodes. A `scalar` field on the same nodes is one more component, and its functions are linear. A block is one
/// node by one function. Collective.
pub fn embedding(
    space: &Space,
    dirichlet: &DirichletDofs,
    scalar: Option<&DirichletDofs>,
) -> Arc<Matrix> {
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
    let has_scalar = |at: usize| {
        let (cell, entity) = low.home(at);
        entity < shape.corners()
            && scalar.is_some_and(|it| it.is_free(space.nodes(cell)[carriers[entity]]))
    };
    // The number of each node's first function, and whether its last is the scalar's.
    let (mut total, mut owned) = (0, Vec::new());
    for (at, directions) in directions.iter().enumerate() {
        owned.push([total, has_scalar(at).into()]);
        total += count(directions) as u64 + u64::from(has_scalar(at));
    }
    let columns = Layout::new(mesh.comm(), total as usize);
    owned.iter_mut().for_each(|it| it[0] += columns.range().start);
    let (mut firsts, mut local) = (Vec::new(), Vec::new());
    low.extend(1, &owned, &mut firsts);
    low.extend(1, &directions, &mut local);

    let block = dim + usize::from(scalar.is_some());
    let values = values_at_nodes(element, &low.element);
    let terms = |unknown: usize| {
        let (node, a) = ((unknown / block) as u32, unknown % block);
        let ((cell, index), mut terms) = (space.home(node as usize), Vec::new());
        for (&at, &weight) in low.nodes(cell).iter().zip(&values[index]).filter(|it| *it.1 != 0.0) {
            let ([first, has_scalar], directions) = (firsts[at as usize], &local[at as usize]);
            let directions = &directions[..count(directions)];
            if a < dim && dirichlet.is_free(node) {
                let entry = |&direction| weight * free_part(node, low.turn(at, direction))[a];
                terms.extend((first..).zip(directions.iter().map(entry)));
            } else if a == dim && has_scalar == 1 && scalar.is_some_and(|it| it.is_free(node)) {
                terms.push((first + directions.len() as u64, weight));
            }
        }
        terms
    };
    let rows = space.layout.times(block);
    Matrix::from_terms(&rows, &columns, (0..rows.owned()).map(terms)).frozen_in((block, 1))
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
