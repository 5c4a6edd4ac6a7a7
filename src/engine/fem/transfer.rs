//! Between a space and the same space on the mesh below.

use std::sync::Arc;

use super::element::Element;
use super::family::ElementFamily;
use super::frames::CARTESIAN;
use super::space::Space;
use crate::linalg::{Jagged, Matrix};
use crate::mesh::shape::Child;
use crate::mesh::{Point, centroid};

/// An interpolated facet bubble keeps 5/8 of its flux through the facet.
const BUBBLE_SCALE: f64 = 8.0 / 5.0;
/// Smaller weights are zeros spoilt by rounding.
const NEGLIGIBLE: f64 = 1e-12;

/// For each kind of child, where its nodes lie in the parent's reference cell.
fn child_nodes(element: &Element) -> Vec<Vec<Point>> {
    let place = |child: &[&[u8]], node: &[u8]| {
        centroid(node.iter().map(|&c| element.shape.reference_point(child[c as usize])))
    };
    let nodes = |child: &&[&[u8]]| element.nodes.iter().map(|node| place(child, node)).collect();
    element.shape.child_kinds().iter().map(nodes).collect()
}

/// The weight of each coarse node in the interpolant at the reference point `x`.
fn weights(element: &Element, x: Point, scale_bubbles: bool) -> Vec<f64> {
    let mut weights = element.values(x);
    if scale_bubbles && element.family == ElementFamily::P1FacetBubble && element.shape.dim() == 3 {
        let linear = Element::new(element.shape, ElementFamily::P1).values(x);
        for (k, weight) in weights.iter_mut().enumerate() {
            let linear = linear.get(k).copied().unwrap_or(0.0);
            *weight = linear + BUBBLE_SCALE * (*weight - linear);
        }
    }
    weights
}

/// For each node of a child, the weight of each coarse node in the L2 projection onto the child's
/// orthogonal basis.
fn projection(element: &Element, child: Child) -> Vec<Vec<f64>> {
    let rule = element.rule(5);
    let corners = child.iter().map(|corner| element.shape.reference_point(corner)).collect();
    let in_parent = rule.repeated(&[corners]).points;
    let share = rule.weights.iter().sum::<f64>() / element.len() as f64;
    let mut table = vec![vec![0.0; element.len()]; element.len()];
    for q in 0..rule.len() {
        let coarse = element.values(in_parent[q]);
        for (row, fine) in table.iter_mut().zip(element.values(rule.points[q])) {
            for (weight, coarse) in row.iter_mut().zip(&coarse) {
                *weight += rule.weights[q] / share * fine * coarse;
            }
        }
    }
    table
}

/// The interpolation of a field with so many `components` from the nodes of `coarse` to those of
/// `fine`, among the local nodes for which each space's predicate holds. It is a scalar matrix, with
/// the number of components that it applies to one by one. That is all of them, except for the vectors
/// of a sector, whose matrix is on their unknowns. Collective.
pub(crate) fn interpolation(
    coarse: &Space,
    has_column: &dyn Fn(u32) -> bool,
    fine: &Space,
    has_row: &dyn Fn(u32) -> bool,
    components: usize,
    scale_bubbles: bool,
) -> (Arc<Matrix>, usize) {
    let of_child = |nodes: Vec<Point>| {
        nodes.into_iter().map(|x| weights(&fine.element, x, scale_bubbles)).collect()
    };
    let tables: Vec<Vec<Vec<f64>>> = if fine.element.family.is_nodal() {
        child_nodes(&fine.element).into_iter().map(of_child).collect()
    } else {
        fine.mesh.shape.child_kinds().iter().map(|child| projection(&fine.element, child)).collect()
    };
    let row = |node: usize| {
        let (cell, index) = fine.home(node);
        let lineage = fine.mesh.lineage[cell];
        let terms =
            coarse.nodes(lineage.parent as usize).iter().zip(&tables[lineage.kind as usize][index]);
        let kept = terms.filter(move |&(&j, weight)| {
            has_row(node as u32) && has_column(j) && weight.abs() > NEGLIGIBLE
        });
        kept.map(|(&j, &weight)| (j, weight))
    };
    if components > 1 && fine.mesh.rotation.is_some() {
        let of_unknown = |unknown: usize| {
            row(unknown / components).flat_map(move |(j, weight)| {
                let shares = coarse.turn_back(j, CARTESIAN[unknown % components]);
                let terms =
                    (coarse.global(j) * components as u64..).zip(shares.map(|x| weight * x));
                terms.take(components).filter(|term| term.1 != 0.0)
            })
        };
        let [rows, columns] = [fine, coarse].map(|space| space.layout.times(components));
        return (Matrix::from_terms(&rows, &columns, (0..rows.owned()).map(of_unknown)), 1);
    }
    let rows =
        (0..fine.owned()).map(|node| row(node).map(|(j, weight)| (coarse.global(j), weight)));
    if !fine.mesh.comm().any(!fine.mesh.seams.is_empty()) {
        return (Matrix::from_rows(&fine.layout, &coarse.layout, &rows.collect()), components);
    }
    // A cell that spans a whole period has some node twice.
    (Matrix::from_terms(&fine.layout, &coarse.layout, rows), components)
}

/// For each owned coarse node, the local fine node that is nearest: for a continuous element,
/// the one at the same place.
pub(crate) fn injection(coarse: &Space, fine: &Space) -> Vec<u32> {
    let places = child_nodes(&fine.element);
    let shape = fine.mesh.shape;
    let children_per_cell = 1 << shape.dim();
    let nearest = |node: usize| {
        let (parent, index) = coarse.home(node);
        let x = shape.reference_point(&coarse.element.nodes[index]);
        let distance = |y: &Point| (0..3).map(|k| (x[k] - y[k]).powi(2)).sum::<f64>();
        let candidates =
            (parent * children_per_cell..(parent + 1) * children_per_cell).flat_map(|child| {
                places[fine.mesh.lineage[child].kind as usize]
                    .iter()
                    .map(distance)
                    .zip(fine.nodes(child))
            });
        *candidates.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a cell has children").1
    };
    (0..coarse.owned()).map(nearest).collect()
}

/// The nodes strictly inside each owned coarse cell. They are all owned.
pub(crate) fn interiors(fine: &Space) -> Jagged<u32> {
    let element = &fine.element;
    let shape = fine.mesh.shape;
    let inside = |child: &&[&[u8]]| {
        let on = |node: &[u8], facet: &[u8]| {
            node.iter().flat_map(|&c| child[c as usize]).all(|c| facet.contains(c))
        };
        (0..element.len())
            .filter(|&i| !shape.facets().iter().any(|facet| on(&element.nodes[i], facet)))
            .collect()
    };
    let tables: Vec<Vec<usize>> = shape.child_kinds().iter().map(inside).collect();
    let children_per_cell = 1 << shape.dim();
    let interior = |parent: usize| {
        let nodes =
            (parent * children_per_cell..(parent + 1) * children_per_cell).flat_map(|child| {
                tables[fine.mesh.lineage[child].kind as usize]
                    .iter()
                    .map(move |&i| fine.nodes(child)[i])
            });
        nodes.collect::<indexmap::IndexSet<u32, rustc_hash::FxBuildHasher>>()
    };
    (0..fine.mesh.owned() / children_per_cell).map(interior).collect()
}
