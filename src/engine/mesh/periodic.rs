//! Periodic domains: pairs of boundary facets that are one facet.
//!
//! The two facets keep their own vertices, so every cell has its true shape. What they share is the
//! numbering of their entities. That also serves a period of only one or two cells, in which
//! different edges have the same ends.

use rstar::RTree;
use rstar::primitives::GeomWithData;
use rustc_hash::FxHashMap;

use super::entities::{BarycentricNode, Entities, Facet};
use super::geometry::{Point, difference, norm};
use super::shape::Shape;
use crate::linalg::{DisjointSets, NONE};
use crate::sort;

/// Two points are partners if they differ from the period by less than this share of an edge.
const MATCHING: f64 = 1e-4;

/// A facet and its translate.
#[derive(Clone, Copy)]
pub struct Seam {
    pub facets: [Facet; 2],
    /// For each corner of the first cell that is on its facet, that corner in the second cell.
    corners: [Option<u8>; 4],
}

impl Seam {
    /// The seam in which corner `a` of the first cell is corner `b` of the second, for each pair.
    pub(super) fn new(facets: [Facet; 2], pairs: impl Iterator<Item = (u8, u8)>) -> Self {
        let mut corners = [None; 4];
        for (a, b) in pairs {
            corners[a as usize] = Some(b);
        }
        Self { facets, corners }
    }

    /// The position among `sites` of the second cell's site that is this `site` of the first.
    pub(super) fn across(&self, site: BarycentricNode, sites: &[BarycentricNode]) -> Option<usize> {
        let image: Option<Vec<u8>> = site.iter().map(|&it| self.corners[it as usize]).collect();
        let image = image?;
        let count = |site: &[u8], corner: &u8| site.iter().filter(|it| *it == corner).count();
        sites.iter().position(|other| {
            other.len() == image.len() && image.iter().all(|c| count(other, c) == count(&image, c))
        })
    }

    /// The same seam after the cells have been renumbered, unless one of its own has become `NONE`.
    pub(super) fn renumbered(&self, numbers: &[u32]) -> Option<Self> {
        let facets = self.facets.map(|it| Facet { cell: numbers[it.cell as usize], ..it });
        facets.iter().all(|facet| facet.cell != NONE).then_some(Self { facets, ..*self })
    }

    /// Each vertex of the first facet with its partner, in a mesh with these `cells`.
    pub fn vertices(&self, shape: Shape, cells: &[u32]) -> impl Iterator<Item = [u32; 2]> {
        let [first, second] = self.facets.map(|it| &cells[it.cell as usize * shape.corners()..]);
        let pairs = self.corners.into_iter().enumerate();
        pairs.filter_map(move |(a, b)| b.map(|b| [first[a], second[b as usize]]))
    }
}

/// For each of so many `vertices`, the least one that the seams identify it with.
pub(super) fn representatives(
    shape: Shape,
    cells: &[u32],
    vertices: usize,
    seams: &[Seam],
) -> Vec<u32> {
    let mut sets = DisjointSets::new(vertices);
    for [a, b] in seams.iter().flat_map(|seam| seam.vertices(shape, cells)) {
        sets.join(a as usize, b as usize);
    }
    (0..vertices).map(|vertex| sets.root(vertex) as u32).collect()
}

impl Entities {
    /// The same `sites`, with one number for those that the seams identify.
    pub(super) fn joined(self, sites: &[BarycentricNode], seams: &[Seam]) -> Self {
        if seams.is_empty() {
            return self;
        }
        let mut sets = DisjointSets::new(self.len());
        for seam in seams {
            let [a, b] = seam.facets.map(|it| &self.of_cells[it.cell as usize * sites.len()..]);
            for (here, site) in sites.iter().enumerate() {
                if let Some(there) = seam.across(site, sites) {
                    sets.join(a[here] as usize, b[there] as usize);
                }
            }
        }
        let mut numbers = Vec::with_capacity(self.len());
        let mut first = Vec::new();
        for entity in 0..self.len() {
            let root = sets.root(entity);
            if root == entity {
                numbers.push(first.len() as u32);
                first.push(self.first[entity]);
            } else {
                numbers.push(numbers[root]);
            }
        }
        Self { of_cells: self.of_cells.iter().map(|&it| numbers[it as usize]).collect(), first }
    }
}

/// Why two boundaries are not translates of each other.
pub struct Mismatch {
    /// What has no partner: a vertex, or the centre of a facet, or the middle of a curved edge.
    pub what: &'static str,
    /// Which of the two boundaries it is on.
    pub side: usize,
    pub point: Point,
    /// Where its partner should be.
    pub wanted: Point,
}

/// The vertices of two boundaries, and the translation that takes the first onto the second.
pub(super) struct Partners {
    pub period: Point,
    pub tolerance: f64,
    /// For each boundary, the partner of each of its vertices.
    pub of_vertex: [FxHashMap<u32, u32>; 2],
}

impl Partners {
    /// Each boundary is a list of facets, each with its vertices. Vertices are tried in the order
    /// of their coordinates.
    pub fn find(points: &[Point], boundaries: [&[Vec<u32>]; 2]) -> Result<Self, Mismatch> {
        let point = |vertex: u32| points[vertex as usize];
        let vertices = boundaries.map(|facets| {
            let mut vertices = facets.concat();
            sort::by(&mut vertices, |&a, &b| {
                point(a).partial_cmp(&point(b)).unwrap_or(std::cmp::Ordering::Equal).then(a.cmp(&b))
            });
            vertices.dedup();
            vertices
        });
        let [from, to] = vertices.each_ref().map(|vertices| {
            [0, 1, 2].map(|k| vertices.iter().map(|&v| point(v)[k]).fold(f64::INFINITY, f64::min))
        });
        let edges = boundaries.into_iter().flatten().flat_map(|facet| {
            let ends = facet.iter().zip(facet.iter().cycle().skip(1));
            ends.map(|(&a, &b)| norm(difference(point(a), point(b))))
        });
        let tolerance = MATCHING * edges.fold(f64::INFINITY, f64::min);
        let mut partners =
            Self { period: difference(to, from), tolerance, of_vertex: Default::default() };
        for side in 0..2 {
            let others = vertices[1 - side].iter().map(|&v| GeomWithData::new(point(v), v));
            let tree = RTree::bulk_load(others.collect());
            for &vertex in &vertices[side] {
                let mismatch = partners.mismatch("vertex", side, point(vertex));
                let mut near = tree.locate_within_distance(mismatch.wanted, tolerance * tolerance);
                let partner = near.next().filter(|it| it.data != vertex).ok_or(mismatch)?;
                partners.of_vertex[side].insert(vertex, partner.data);
            }
        }
        Ok(partners)
    }

    /// The error, if a `point` of one of the boundaries turns out to have no partner.
    pub fn mismatch(&self, what: &'static str, side: usize, point: Point) -> Mismatch {
        let sign = if side == 0 { 1.0 } else { -1.0 };
        Mismatch { what, side, point, wanted: [0, 1, 2].map(|k| point[k] + sign * self.period[k]) }
    }
}
