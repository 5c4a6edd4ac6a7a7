//! A mesh as a grid or a file gives it.

use rustc_hash::FxHashMap;

use super::curved::{Bends, BentEdges, ends};
use super::geometry::{add_scaled, centroid};
use super::shape::{Child, Shape};

/// Cells and named facets, with no topology yet.
#[derive(Clone, Debug, PartialEq)]
pub struct RawMesh {
    /// 2 for triangles, 3 for tetrahedra.
    pub dim: usize,
    /// The vertices of the cells; in 2D their third coordinate is 0.
    pub points: Vec<[f64; 3]>,
    /// `dim + 1` vertices for each cell, in either orientation. No cell is repeated.
    pub cells: Vec<u32>,
    /// The groups of dimension `dim - 1` that have facets, by increasing number.
    pub groups: Vec<Group>,
    /// The groups of cells, in the same order.
    pub regions: Vec<Group>,
    pub bends: BentEdges,
    /// Whether the file has a `$Periodic` section, which by itself imposes nothing.
    pub is_periodic: bool,
}

/// A group of facets, or of cells.
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    /// Its name as options spell it (`No Slip` is `no_slip`) and then its number, if it has those.
    pub names: Vec<String>,
    /// The vertices of each of its simplices in turn. None is repeated.
    pub simplices: Vec<u32>,
}

impl RawMesh {
    /// The mesh after one uniform refinement. It has the cells that the next level of a hierarchy would have.
    pub(crate) fn refined(&self) -> Self {
        let shape = if self.dim == 2 { Shape::Triangle } else { Shape::Tetrahedron };
        let mut points = self.points.clone();
        let mut middles = FxHashMap::default();
        for cell in self.cells.chunks(shape.corners()) {
            for edge in shape.entities(1).iter().map(|edge| ends(cell, edge)) {
                middles.entry(edge).or_insert_with(|| {
                    let middle = centroid(edge.iter().map(|&end| self.points[end as usize]));
                    points.push(
                        self.bends.get(&edge).map_or(middle, |&bend| add_scaled(middle, 1.0, bend)),
                    );
                    points.len() as u32 - 1
                });
            }
        }
        // A group may hold a facet that is no cell's, which stays whole.
        let children = |simplex: &[u32]| -> Option<Vec<(usize, Vec<u32>)>> {
            let vertex = |site: &&[u8]| match site {
                [corner] => Some(simplex[*corner as usize]),
                edge => middles.get(&ends(simplex, edge)).copied(),
            };
            let corners = Vec::from_iter(simplex.iter().map(|&it| self.points[it as usize]));
            let (kinds, chosen) = match simplex.len() {
                2 => (&HALVES[..], vec![0, 1]),
                3 => (Shape::Triangle.child_kinds(), vec![0, 1, 2, 3]),
                _ => (shape.child_kinds(), shape.children(&corners).collect()),
            };
            let child =
                |kind: usize| Some((kind, kinds[kind].iter().map(vertex).collect::<Option<_>>()?));
            chosen.into_iter().map(child).collect()
        };
        let split = |simplices: &[u32], corners: usize| {
            let parts = |simplex: &[u32]| match children(simplex) {
                Some(children) => children.into_iter().flat_map(|child| child.1).collect(),
                None => simplex.to_vec(),
            };
            Vec::from_iter(simplices.chunks(corners).flat_map(parts))
        };
        let split_all = |groups: &[Group], corners: usize| {
            let one = |it: &Group| Group {
                names: it.names.clone(),
                simplices: split(&it.simplices, corners),
            };
            groups.iter().map(one).collect()
        };

        let mut bends = BentEdges::default();
        for cell in self.cells.chunks(shape.corners()) {
            let Some(parent) = Bends::of_cell(shape, &self.bends, cell) else { continue };
            for (kind, child) in children(cell).into_iter().flatten() {
                bends.extend(
                    parent
                        .of_child(shape.child_kinds()[kind])
                        .iter()
                        .flat_map(|it| it.edges(&child)),
                );
            }
        }
        Self {
            points,
            cells: split(&self.cells, shape.corners()),
            groups: split_all(&self.groups, self.dim),
            regions: split_all(&self.regions, shape.corners()),
            bends,
            ..*self
        }
    }
}

/// The children of an edge.
const HALVES: [Child; 2] = [&[&[0], &[0, 1]], &[&[0, 1], &[1]]];
