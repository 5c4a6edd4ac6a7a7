//! The whole coarsest mesh, in a form that does not depend on how its source was numbered.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::entities::key;
use super::geometry::{dot, normal};
use super::gmsh::Soup;
use super::{Entities, Point, Shape, centroid};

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
pub(crate) struct Coarse {
    pub shape: Shape,
    pub points: Vec<Point>,
    pub cells: Vec<u32>,
    pub boundary: Vec<Facet>,
    /// The names of each group of facets.
    pub groups: Vec<Vec<String>>,
    /// The groups that each mark stands for.
    pub marks: Vec<Vec<usize>>,
}

impl Coarse {
    pub fn new(soup: &Soup) -> Self {
        let (shape, points) = (Shape::simplex(soup.dim), soup.points.clone());
        let by_coordinates =
            |a: Point, b: Point| a.partial_cmp(&b).unwrap_or(std::cmp::Ordering::Equal);
        let curve = Morton::round(&points);
        let place = |cell: &[u32]| {
            let mut cell = cell.to_vec();
            cell.sort_by(|&a, &b| by_coordinates(points[a as usize], points[b as usize]));
            let centre = centroid(cell.iter().map(|&v| points[v as usize]));
            (curve.position(centre), centre, cell)
        };
        let mut placed: Vec<_> = soup.cells.chunks(shape.corners()).map(place).collect();
        placed.sort_by(|a, b| a.0.cmp(&b.0).then(by_coordinates(a.1, b.1)));
        let cells: Vec<u32> = placed.into_iter().flat_map(|placed| placed.2).collect();

        let mut membership: FxHashMap<[u32; 4], Vec<usize>> = FxHashMap::default();
        for (index, group) in soup.groups.iter().enumerate() {
            for facet in group.facets.chunks(soup.dim) {
                membership.entry(key(facet.iter().copied())).or_default().push(index);
            }
        }
        let mut marks = IndexSet::new();
        let mark = |(cell, side): (usize, usize)| {
            let vertices =
                shape.facets()[side].iter().map(|&c| cells[cell * shape.corners() + c as usize]);
            let mark = marks.insert_full(membership.remove(&key(vertices)).unwrap_or_default()).0;
            Facet { cell: cell as u32, side: side as u8, mark: mark as u32 }
        };
        let boundary = Entities::unshared(&cells, shape).into_iter().map(mark).collect();
        let groups = soup.groups.iter().map(|group| group.names.clone()).collect();
        Self { shape, points, cells, boundary, groups, marks: marks.into_iter().collect() }
    }

    pub fn len(&self) -> usize {
        self.cells.len() / self.shape.corners()
    }

    /// The centroid of a facet and a unit normal.
    pub fn facet_geometry(&self, facet: &Facet) -> (Point, Point) {
        let cell = &self.cells[facet.cell as usize * self.shape.corners()..];
        let corners = self.shape.facets()[facet.side as usize].iter();
        let corners: Vec<Point> =
            corners.map(|&c| self.points[cell[c as usize] as usize]).collect();
        let normal = normal(&corners);
        (centroid(corners), normal.map(|n| n / dot(normal, normal).sqrt()))
    }
}

/// The Z-order curve through a cube.
struct Morton {
    low: Point,
    width: f64,
}

impl Morton {
    const BITS: u32 = 20;

    fn round(points: &[Point]) -> Self {
        let extreme = |pick: fn(f64, f64) -> f64| {
            [0, 1, 2].map(|k| points.iter().map(|p| p[k]).fold(f64::NAN, pick))
        };
        let (low, high) = (extreme(f64::min), extreme(f64::max));
        Self { low, width: (0..3).map(|k| high[k] - low[k]).fold(0.0, f64::max) }
    }

    fn position(&self, point: Point) -> u64 {
        let steps = [0, 1, 2]
            .map(|k| ((point[k] - self.low[k]) / self.width * f64::from(1 << Self::BITS)) as u64);
        let digit = |bit: u32| (0..3).map(|k| (steps[k] >> bit & 1) << k).sum::<u64>();
        (0..Self::BITS).map(|bit| digit(bit) << (3 * bit)).sum()
    }
}
