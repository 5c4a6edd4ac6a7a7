//! The rules by which cells are split into simplices.
//!
//! A plane quadrilateral has no neighbour to agree with, and is cut as suits its shape. In a solid,
//! each quadrilateral face is cut through its lowest vertex in one [`Order`] of all vertices, so the
//! cells on both sides agree. The solid is then a cone from its own lowest vertex over the other faces.

use std::cmp::Ordering;

use super::figure::{Figure, HEXAHEDRON};
use crate::linalg::DisjointSets;
use crate::mesh::curved::ROUNDING;
use crate::mesh::geometry::{Point, cross, difference, dot, norm};
use crate::sort;

/// A cell is flat if its determinant is below this, in units of its longest edge.
pub(super) const FLAT: f64 = 1e-12;

/// Oblique, so that no edge of a structured grid is normal to it.
const DIRECTION: Point = [1.0, 0.618_034, 0.414_214];

/// A corner of a face is blunt if it cuts off less than this share of the face's area.
const BLUNT: f64 = 0.05;

/// A hexahedron is thin if its height is below this share of its other two sizes.
const THIN: f64 = 0.5;

/// The ends of the edges of a hexahedron that run along each of its three directions.
const PARALLELS: [[[usize; 2]; 4]; 3] = [
    [[0, 1], [3, 2], [4, 5], [7, 6]],
    [[0, 3], [1, 2], [4, 7], [5, 6]],
    [[0, 4], [1, 5], [2, 6], [3, 7]],
];

/// The vertices at the corners of an element, of which its figure says how many count.
pub(super) type Corners = [u32; HEXAHEDRON.corners];

/// The corner, 0 or 1, from which to cut a plane quadrilateral: along a diagonal that lies inside it,
/// the shorter if both do, and in a tie the one that reaches furthest against a fixed direction.
pub(super) fn diagonal(p: [Point; 4]) -> Option<usize> {
    let along = |i: usize| difference(p[i + 2], p[i]);
    let length = |i| dot(along(i), along(i));
    let inside = |i: usize| {
        let normal = |k: usize| cross(along(i), difference(p[(i + k) % 4], p[i]));
        let is_flat = |k| dot(normal(k), normal(k)).sqrt() < FLAT * length(i);
        dot(normal(1), normal(3)) < 0.0 && !is_flat(1) && !is_flat(3)
    };
    let reach = |i: usize| dot(p[i], DIRECTION).min(dot(p[i + 2], DIRECTION));
    let tie = (length(0) - length(1)).abs() <= ROUNDING * length(0).max(length(1));
    let best = usize::from(if tie { reach(1) < reach(0) } else { length(1) < length(0) });
    [best, 1 - best].into_iter().find(|&i| inside(i))
}

/// An order of the vertices that follows from their coordinates, and not from their numbers.
///
/// It runs along a fixed direction, with three exceptions. A blunt corner of a face comes first, since
/// a cut that missed it would leave a flat triangle. The vertices across a layer of thin hexahedra stay
/// together, or the cuts of two warped faces could pass through each other. And so do the twins of a
/// period.
pub(super) struct Order(Vec<[usize; 3]>);

impl Order {
    pub fn new(points: &[Point], solids: &[(&Figure, Corners)], twins: &[[u32; 2]]) -> Self {
        let count = points.len();
        let mut is_blunt = vec![false; count];
        let [mut columns, mut periods] = [(); 2].map(|()| DisjointSets::new(count));
        for &[a, b] in twins {
            columns.join(a as usize, b as usize);
            periods.join(a as usize, b as usize);
        }
        for (figure, corners) in solids {
            let point = |corner: usize| points[corners[corner] as usize];
            for face in figure.quadrilaterals() {
                for k in blunt_corners(face.map(point)) {
                    is_blunt[corners[face[k]] as usize] = true;
                }
            }
            for [a, b] in
                figure.is_hexahedron().then(|| heights(&point)).flatten().into_iter().flatten()
            {
                columns.join(corners[a] as usize, corners[b] as usize);
            }
        }

        let order = sort::order(count, &|a, b| {
            let [a, b] = [points[a], points[b]];
            let along = dot(a, DIRECTION).total_cmp(&dot(b, DIRECTION));
            along.then(a.partial_cmp(&b).unwrap_or(Ordering::Equal))
        });
        let mut places = vec![[0; 3]; count];
        for (k, sets) in [&mut columns, &mut periods].into_iter().enumerate() {
            let mut least = vec![usize::MAX; count];
            for (place, &vertex) in order.iter().enumerate() {
                let least = &mut least[sets.root(vertex)];
                *least = (*least).min(if is_blunt[vertex] { place } else { count + place });
                places[vertex][2] = place;
            }
            for (vertex, place) in places.iter_mut().enumerate() {
                place[k] = least[sets.root(vertex)];
            }
        }
        Self(places)
    }

    /// The position of the lowest of some vertices.
    pub fn lowest(&self, vertices: &[u32]) -> usize {
        (0..vertices.len()).min_by_key(|&k| self.0[vertices[k] as usize]).unwrap_or(0)
    }

    /// The triangles of a face with these vertices, in the same sense. A vertex may be repeated.
    pub fn triangles(&self, face: &[u32]) -> Vec<[u32; 3]> {
        let first = if face.len() > 3 { self.lowest(face) } else { 0 };
        let vertex = |k: usize| face[(first + k) % face.len()];
        let fan = (2..face.len()).map(|k| [vertex(0), vertex(k - 1), vertex(k)]);
        fan.filter(|[a, b, c]| a != b && b != c && c != a).collect()
    }

    /// The tetrahedra of a solid, which have one orientation if it is sound.
    pub fn tetrahedra(&self, figure: &Figure, corners: &Corners) -> Vec<[u32; 4]> {
        let apex = corners[self.lowest(&corners[..figure.corners])];
        let faces =
            figure.faces.iter().map(|face| Vec::from_iter(face.iter().map(|&k| corners[k])));
        let bases = faces.filter(|face| !face.contains(&apex)).flat_map(|it| self.triangles(&it));
        bases.map(|[a, b, c]| [apex, a, b, c]).collect()
    }
}

/// Those at which a quadrilateral goes nearly straight on, or turns inwards.
fn blunt_corners(p: [Point; 4]) -> impl Iterator<Item = usize> {
    let whole = cross(difference(p[2], p[0]), difference(p[3], p[1]));
    (0..4).filter(move |&k| {
        let [ahead, behind] = [1, 3].map(|step| difference(p[(k + step) % 4], p[k]));
        let is_obtuse = dot(ahead, behind) < 0.0;
        let share = dot(cross(ahead, behind), whole) / dot(whole, whole);
        share < if is_obtuse { BLUNT } else { 0.0 }
    })
}

/// The edges across a hexahedron with these corners, if it is thin.
fn heights(point: &dyn Fn(usize) -> Point) -> Option<[[usize; 2]; 4]> {
    let length = |&[a, b]: &[usize; 2]| norm(difference(point(a), point(b)));
    let sizes: [f64; 3] = PARALLELS.map(|edges| edges.iter().map(length).sum());
    let is_thin = |&k: &usize| sizes[k] < THIN * sizes[(k + 1) % 3].min(sizes[(k + 2) % 3]);
    (0..3).find(is_thin).map(|k| PARALLELS[k])
}
