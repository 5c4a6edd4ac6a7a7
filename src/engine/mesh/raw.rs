//! A mesh as a grid or a file gives it.

use super::curved::BentEdges;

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
