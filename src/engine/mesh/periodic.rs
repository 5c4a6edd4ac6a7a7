//! Periodic domains: pairs of boundary facets that are one facet.
//!
//! The two facets keep their own vertices, so every cell has its true shape. What they share is the
//! numbering of their entities. That also serves a period of only one or two cells, in which
//! different edges have the same ends.

use super::entities::{BarycentricNode, Entities, Facet};
use super::shape::Shape;
use crate::linalg::{DisjointSets, NONE};

/// A facet and its translate, or its image under the mesh's rotation.
#[derive(Clone, Copy)]
pub struct Seam {
    pub facets: [Facet; 2],
    /// How many times that rotation takes the first facet to the second: 1, -1, or 0 for a translate.
    pub turns: i8,
    /// For each corner of the first cell that is on its facet, that corner in the second cell.
    corners: [Option<u8>; 4],
}

impl Seam {
    /// The seam in which corner `a` of the first cell is corner `b` of the second, for each pair.
    pub(super) fn new(
        facets: [Facet; 2],
        turns: i8,
        pairs: impl Iterator<Item = (u8, u8)>,
    ) -> Self {
        let mut corners = [None; 4];
        for (a, b) in pairs {
            corners[a as usize] = Some(b);
        }
        Self { facets, turns, corners }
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

    /// Those of `sites` that are on the facets, each as its places in both cells. A place counts the
    /// sites of all cells in turn.
    pub(crate) fn shared(&self, sites: &[BarycentricNode]) -> impl Iterator<Item = [usize; 2]> {
        let [a, b] = self.facets.map(|facet| facet.cell as usize * sites.len());
        (0..sites.len()).filter_map(move |k| Some([a + k, b + self.across(sites[k], sites)?]))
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
        for [a, b] in seams.iter().flat_map(|seam| seam.shared(sites)) {
            sets.join(self.of_cells[a] as usize, self.of_cells[b] as usize);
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
