//! The whole coarsest mesh, in a form that does not depend on how its source was numbered.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::affine::AffineMap;
use super::curved::{Bends, CellBends};
use super::entities::{Entities, key};
use super::geometry::{Point, centroid};
use super::gmsh::{Group, RawMesh};
use super::shape::Shape;
use crate::linalg::DisjointSets;

/// A facet on the boundary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Facet {
    pub cell: u32,
    /// Which of the cell's facets it is.
    pub side: u8,
    /// Stands for the set of groups that it is in.
    pub mark: u32,
}

/// The mesh before partition and refinement. Each cell's vertices are sorted by their
/// coordinates, and the cells follow a space-filling curve, which also keeps neighbours close in
/// memory. A cell's position is its global id.
pub(crate) struct SerialMesh {
    pub shape: Shape,
    pub points: Vec<Point>,
    pub cells: Vec<u32>,
    pub bends: CellBends,
    pub boundary: Vec<Facet>,
    /// The names of each group of facets.
    pub groups: Vec<Vec<String>>,
    /// For each group, the centre of one facet that is not on the boundary, if it has any.
    pub strays: Vec<Option<Point>>,
    /// The groups that each mark stands for.
    pub marks: Vec<Vec<usize>>,
}

impl SerialMesh {
    pub fn new(shape: Shape, raw: &RawMesh) -> Self {
        let points = raw.points.clone();
        let by_coordinates =
            |a: Point, b: Point| a.partial_cmp(&b).unwrap_or(std::cmp::Ordering::Equal);
        let curve = Morton::around(&points);
        let place = |cell: &[u32]| {
            let mut cell = cell.to_vec();
            cell.sort_by(|&a, &b| by_coordinates(points[a as usize], points[b as usize]));
            let centre = centroid(cell.iter().map(|&v| points[v as usize]));
            (curve.position(centre), centre, cell)
        };
        let mut placed: Vec<_> = raw.cells.chunks(shape.corners()).map(place).collect();
        placed.sort_by(|a, b| a.0.cmp(&b.0).then(by_coordinates(a.1, b.1)));
        let cells: Vec<u32> = placed.into_iter().flat_map(|placed| placed.2).collect();

        let mut membership: FxHashMap<[u32; 4], Vec<usize>> = FxHashMap::default();
        for (index, group) in raw.groups.iter().enumerate() {
            for facet in group.facets.chunks(raw.dim) {
                membership.entry(key(facet.iter().copied())).or_default().push(index);
            }
        }
        let mut marks = indexmap::IndexSet::new();
        let mark = |(cell, side): (usize, usize)| {
            let vertices =
                shape.facets()[side].iter().map(|&c| cells[cell * shape.corners() + c as usize]);
            let mark = marks.insert_full(membership.remove(&key(vertices)).unwrap_or_default()).0;
            Facet { cell: cell as u32, side: side as u8, mark: mark as u32 }
        };
        let boundary = Entities::unshared(&cells, shape).into_iter().map(mark).collect();
        let groups = raw.groups.iter().map(|group| group.names.clone()).collect();
        let stray = |group: &Group| {
            let mut facets = group.facets.chunks(raw.dim);
            let facet =
                facets.find(|facet| membership.contains_key(&key(facet.iter().copied())))?;
            Some(centroid(facet.iter().map(|&v| points[v as usize])))
        };
        let strays = raw.groups.iter().map(stray).collect();
        let curved = if raw.bends.is_empty() { &[][..] } else { &cells };
        let bends =
            curved.chunks(shape.corners()).map(|cell| Bends::of_cell(shape, &raw.bends, cell));
        let bends = bends.collect();
        Self {
            shape,
            points,
            cells,
            bends,
            boundary,
            groups,
            strays,
            marks: marks.into_iter().collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.cells.len() / self.shape.corners()
    }

    pub fn cell(&self, cell: usize) -> &[u32] {
        &self.cells[cell * self.shape.corners()..][..self.shape.corners()]
    }

    pub fn affine_map(&self, cell: usize) -> AffineMap {
        AffineMap::new(self.shape, &self.points, self.cell(cell))
    }

    pub fn vertices(&self, facet: &Facet) -> impl Iterator<Item = u32> {
        let cell = self.cell(facet.cell as usize);
        self.shape.facets()[facet.side as usize].iter().map(|&corner| cell[corner as usize])
    }

    pub fn corners(&self, facet: &Facet) -> Vec<Point> {
        self.vertices(facet).map(|v| self.points[v as usize]).collect()
    }

    pub fn centre(&self, facet: &Facet) -> Point {
        centroid(self.corners(facet))
    }

    /// The names of the groups that a mark stands for.
    pub fn names(&self, mark: usize) -> impl Iterator<Item = &String> {
        self.marks[mark].iter().flat_map(|&group| &self.groups[group])
    }

    /// The boundary of each piece of the mesh. Cells that share a facet are in one piece.
    pub fn boundary_by_piece(&self) -> Vec<Vec<Facet>> {
        let facets = Entities::new(&self.cells, self.shape.corners(), self.shape.facets());
        let sides = self.shape.facets().len();
        let mut pieces = DisjointSets::new(self.len());
        for (at, &facet) in facets.of_cells.iter().enumerate() {
            pieces.join(at / sides, facets.first[facet as usize] / sides);
        }
        self.group_boundary(|facet| pieces.root(facet.cell as usize))
    }

    /// The connected parts of the boundary: the outside, and each obstacle that does not touch it.
    pub fn boundary_components(&self) -> Vec<Vec<Facet>> {
        let first = |facet: &Facet| self.vertices(facet).min().unwrap_or(0) as usize;
        let mut components = DisjointSets::new(self.points.len());
        for facet in &self.boundary {
            for vertex in self.vertices(facet) {
                components.join(first(facet), vertex as usize);
            }
        }
        self.group_boundary(|facet| components.root(first(facet)))
    }

    fn group_boundary(&self, mut key: impl FnMut(&Facet) -> usize) -> Vec<Vec<Facet>> {
        let mut groups = IndexMap::<usize, Vec<Facet>>::new();
        for facet in &self.boundary {
            groups.entry(key(facet)).or_default().push(*facet);
        }
        groups.into_values().collect()
    }

    /// The longest side of the bounding box of some facets.
    pub fn extent(&self, facets: &[Facet]) -> f64 {
        let corners: Vec<Point> = facets.iter().flat_map(|facet| self.corners(facet)).collect();
        Morton::around(&corners).width
    }
}

/// The Z-order curve through a cube.
struct Morton {
    low: Point,
    width: f64,
}

impl Morton {
    const BITS: u32 = 20;

    fn around(points: &[Point]) -> Self {
        let extreme = |pick: fn(f64, f64) -> f64| {
            [0, 1, 2].map(|k| points.iter().map(|p| p[k]).fold(f64::NAN, pick))
        };
        let low = extreme(f64::min);
        let high = extreme(f64::max);
        Self { low, width: (0..3).map(|k| high[k] - low[k]).fold(0.0, f64::max) }
    }

    fn position(&self, point: Point) -> u64 {
        let steps = [0, 1, 2]
            .map(|k| ((point[k] - self.low[k]) / self.width * f64::from(1 << Self::BITS)) as u64);
        let digit = |bit: u32| (0..3).map(|k| (steps[k] >> bit & 1) << k).sum::<u64>();
        (0..Self::BITS).map(|bit| digit(bit) << (3 * bit)).sum()
    }
}
