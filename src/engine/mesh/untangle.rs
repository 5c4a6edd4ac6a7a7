//! Unfolding thin curved cells, by bending other edges with the wall.
//!
//! A mesher often bends only the edges on a wall, which then cut into a thin layer of cells. An edge
//! inside the mesh can bend without changing the domain, and so can one inside a flat boundary if it
//! stays in that plane. They take the [smoothest](super::smoothest) bends.

use rustc_hash::{FxHashMap, FxHashSet};

use super::affine::AffineMap;
use super::curved::{Bends, ROUNDING, ends};
use super::entities::{Entities, key};
use super::geometry::{Point, cross, difference, dot, norm};
use super::raw::RawMesh;
use super::shape::Shape;
use super::smoothest::Energy;

/// The rings of cells by which the part that may bend grows round those that still fold, in turn.
const RINGS: [usize; 6] = [1, 2, 4, 8, 16, 32];
/// In so many first rounds, a cell counts as folded if bends so many times its own would fold it.
const MARGIN: (usize, f64) = (3, 1.3);

impl RawMesh {
    /// The cells that would fold if their bends were `factor` times what they are.
    pub(super) fn folded_cells(&self, factor: f64) -> Vec<usize> {
        let shape = Shape::simplex(self.dim);
        let folds = |cell: &[u32]| {
            Bends::of_cell(shape, &self.bends, cell)
                .is_some_and(|it| it.times(factor).fold(&AffineMap::new(shape, &self.points, cell)))
        };
        let cells = self.cells.chunks(shape.corners()).take_while(|_| !self.bends.is_empty());
        cells.enumerate().filter(|cell| folds(cell.1)).map(|cell| cell.0).collect()
    }

    /// The vertices of a simplex.
    pub(super) fn cell(&self, cell: usize) -> &[u32] {
        &self.cells[cell * (self.dim + 1)..][..self.dim + 1]
    }

    /// Tries to unfold the cells. The domain and its named boundaries stay as they are.
    pub(super) fn untangle(&mut self) {
        let shape = Shape::simplex(self.dim);
        let mut boundary = Vec::new();
        for (cell, side) in Entities::unshared(&self.cells, shape) {
            boundary.extend(shape.facets()[side].iter().map(|&it| self.cell(cell)[it as usize]));
        }
        let edges: &[&[u8]] = if self.dim == 2 { &[&[0, 1]] } else { Shape::Triangle.entities(1) };
        let facets = boundary.chunks(self.dim);
        let fixed: FxHashSet<_> =
            facets.flat_map(|facet| edges.iter().map(|edge| ends(facet, edge))).collect();
        // Each flat boundary settles by itself, so that the two of a periodic pair still match.
        if self.dim == 3 {
            let flat = self.inside_planes(&boundary);
            self.settle(Energy::new(self, Shape::Triangle, &boundary, &|it| flat.contains(&it)));
        }

        let mut is_loose = vec![false; self.points.len()];
        for (round, rings) in RINGS.into_iter().enumerate() {
            let folded = self.folded_cells(if round < MARGIN.0 { MARGIN.1 } else { 1.0 });
            if folded.is_empty() {
                return;
            }
            for vertex in self.around(&folded, rings) {
                is_loose[vertex as usize] = true;
            }
            let is_free = |ends: [u32; 2]| {
                ends.iter().all(|&it| is_loose[it as usize]) && !fixed.contains(&ends)
            };
            self.settle(Energy::new(self, shape, &self.cells, &is_free));
        }
    }

    fn settle(&mut self, energy: Energy) {
        for (ends, bend) in energy.minimum() {
            let [from, to] = ends.map(|vertex| self.points[vertex as usize]);
            if norm(bend) > ROUNDING * norm(difference(from, to)) {
                self.bends.insert(ends, bend);
            } else {
                self.bends.remove(&ends);
            }
        }
    }

    /// The edges between two of the triangles of the `boundary` that lie in one plane, with their
    /// bends, and are in the same groups.
    fn inside_planes(&self, boundary: &[u32]) -> FxHashSet<[u32; 2]> {
        let mut groups = FxHashMap::<[u32; 4], Vec<usize>>::default();
        for (index, group) in self.groups.iter().enumerate() {
            for facet in group.simplices.chunks(3) {
                groups.entry(key(facet.iter().copied())).or_default().push(index);
            }
        }
        let mut sides = FxHashMap::<[u32; 2], Vec<_>>::default();
        for facet in boundary.chunks(3) {
            let plane = self.plane(facet).map(|it| (it, groups.get(&key(facet.iter().copied()))));
            for edge in Shape::Triangle.entities(1) {
                sides.entry(ends(facet, edge)).or_default().push(plane);
            }
        }
        sides.retain(|_, sides| {
            matches!(sides[..], [Some(a), Some(b)] if a.1 == b.1 && norm(cross(a.0, b.0)) <= ROUNDING)
        });
        sides.into_keys().collect()
    }

    /// The unit normal of a triangle, unless some edge bends out of its plane.
    fn plane(&self, facet: &[u32]) -> Option<Point> {
        let [origin, a, b] = [0, 1, 2].map(|corner| self.points[facet[corner] as usize]);
        let [a, b] = [a, b].map(|end| difference(end, origin));
        let normal = cross(a, b).map(|x| x / norm(cross(a, b)));
        let mut bends = Shape::Triangle
            .entities(1)
            .iter()
            .filter_map(|edge| self.bends.get(&ends(facet, edge)));
        bends.all(|&it| dot(it, normal).abs() <= ROUNDING * (norm(a) + norm(b))).then_some(normal)
    }

    /// The vertices of some cells, and of so many rings of cells around them.
    fn around(&self, cells: &[usize], rings: usize) -> FxHashSet<u32> {
        let own = cells.iter().flat_map(|&cell| self.cell(cell)).copied().collect();
        (0..rings).fold(own, |inner: FxHashSet<u32>, _| {
            let touches = |cell: &&[u32]| cell.iter().any(|vertex| inner.contains(vertex));
            self.cells.chunks(self.dim + 1).filter(touches).flatten().copied().collect()
        })
    }
}
