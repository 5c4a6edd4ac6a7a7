//! A user's mesh with the nodes of one space on it, on one level. Every rank holds all of it.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::io::{CellArrays, LevelFile};
use crate::linalg::patches::reach::Corners;
use crate::linalg::{Jagged, Matrix};

/// Checked cells, with the levels below them.
pub(crate) struct Topology {
    pub cells: Arc<CellArrays>,
    /// The unknowns at each node.
    pub block: usize,
    pub nodes: usize,
    /// The entity of a cell on which each of its nodes lies.
    pub sites: Vec<Corners>,
    /// The level below, and the interpolation from it.
    pub below: Option<(Arc<Topology>, Arc<Matrix>)>,
}

impl Topology {
    /// The level with these cells and so many `rows`. An error is a clause.
    pub fn new(
        cells: Arc<CellArrays>,
        block: usize,
        rows: usize,
        below: Option<(Arc<Self>, Arc<Matrix>)>,
    ) -> Result<Self, String> {
        let CellArrays { dimension, points, count, vertices, nodes, parents } = &*cells;
        if !(1..=3).contains(dimension) || !points.len().is_multiple_of(*dimension) {
            return Err(format!(
                "the points have {dimension} columns; give 1 to 3 numbers for each"
            ));
        } else if let Some(at) = points.iter().position(|x| !x.is_finite()) {
            return Err(format!("a coordinate of vertex {} is {}", at / dimension, points[at]));
        } else if *count == 0 {
            return Err("there are no cells".to_owned());
        }
        let coarse = below.as_ref().map_or(0, |below| below.0.cells.count);
        check_rows("vertex", vertices, *count, 2..=8, points.len() / dimension)?;
        check_rows("node", nodes, *count, 1..=usize::MAX, usize::MAX)?;
        let each = usize::from(below.is_some());
        check_rows("parent", parents, *count, each..=each, coarse)?;
        let known = nodes.iter().max().map_or(0, |last| last + 1);
        if known.checked_mul(block) != Some(rows) {
            return Err(format!(
                "the cells have {known} nodes of {block} unknowns each, but there are {rows} rows; \
                 list the coarsest level first, and keep Dirichlet unknowns as rows of the identity"
            ));
        }
        let mut topology = Self { cells, block, nodes: known, sites: Vec::new(), below };
        topology.sites = topology.find_sites()?;
        Ok(topology)
    }

    pub fn corners(&self) -> usize {
        self.cells.vertices.len() / self.cells.count
    }

    /// The dimension of the cells, which may be less than that of the points.
    pub fn dim(&self) -> usize {
        self.cells.dimension.min(self.corners() - 1)
    }

    pub fn vertices(&self, cell: usize) -> &[usize] {
        &self.cells.vertices[cell * self.corners()..][..self.corners()]
    }

    pub fn nodes_of(&self, cell: usize) -> &[usize] {
        let each = self.cells.nodes.len() / self.cells.count;
        &self.cells.nodes[cell * each..][..each]
    }

    pub fn point(&self, vertex: usize) -> [f64; 3] {
        let x = &self.cells.points[vertex * self.cells.dimension..][..self.cells.dimension];
        std::array::from_fn(|axis| x.get(axis).copied().unwrap_or(0.0))
    }

    fn cells_at_nodes(&self) -> Jagged<usize> {
        let each = self.nodes_of(0).len();
        let pairs = self.cells.nodes.iter().enumerate().map(|(at, &node)| (node, at / each));
        Jagged::group(self.nodes, pairs)
    }

    /// A node lies on the corners that all its cells share. On the boundary those can be too many,
    /// so each site is the least that any cell shows.
    fn find_sites(&self) -> Result<Vec<Corners>, String> {
        let around = self.cells_at_nodes();
        if let Some(node) = around.iter().position(<[usize]>::is_empty) {
            return Err(format!("node {node} is in no cell"));
        }
        let all = Corners::MAX >> (8 - self.corners());
        let mut sites = vec![all; self.nodes_of(0).len()];
        for cell in 0..self.cells.count {
            for (site, &node) in sites.iter_mut().zip(self.nodes_of(cell)) {
                for (corner, vertex) in self.vertices(cell).iter().enumerate() {
                    let lacks = |&other: &usize| !self.vertices(other).contains(vertex);
                    if *site >> corner & 1 == 1 && around[node].iter().any(lacks) {
                        *site &= !(1 << corner);
                    }
                }
                if *site == 0 {
                    return Err(format!(
                        "node {node} of cell {cell} lies on no vertex, edge or face that its cells \
                         share; list each cell's nodes in one order relative to its vertices, and \
                         give the two sides of a periodic mesh the same vertices"
                    ));
                }
            }
        }
        Ok(sites)
    }

    /// For each cell of the level below, the nodes that are in no other, and for which `keep` holds.
    pub fn interiors(&self, keep: impl Fn(usize) -> bool) -> Jagged<usize> {
        let (around, parents) = (self.cells_at_nodes(), &self.cells.parents);
        let inside = |node: usize| {
            let parent = parents[around[node][0]];
            let is_inside = around[node].iter().all(|&cell| parents[cell] == parent);
            (is_inside && keep(node)).then_some((parent, node))
        };
        let coarse = self.below.as_ref().map_or(0, |below| below.0.cells.count);
        Jagged::group(coarse, Vec::from_iter((0..self.nodes).filter_map(inside)).into_iter())
    }

    /// The levels up to this one, for a file.
    pub fn levels(&self) -> Result<Vec<LevelFile>> {
        let (mut levels, interpolation) = match &self.below {
            Some((below, matrix)) => (below.levels()?, Some(matrix.gathered()?)),
            None => (Vec::new(), None),
        };
        levels.push(LevelFile { cells: (*self.cells).clone(), interpolation });
        Ok(levels)
    }
}

/// Fails unless each of `count` cells has `each` things called `noun`, numbered below `end`.
fn check_rows(
    noun: &str,
    all: &[usize],
    count: usize,
    each: std::ops::RangeInclusive<usize>,
    end: usize,
) -> Result<(), String> {
    if !all.len().is_multiple_of(count) || !each.contains(&(all.len() / count)) {
        return Err(format!("{} {noun} numbers do not fit {count} cells", all.len()));
    }
    all.iter().position(|&number| number >= end).map_or(Ok(()), |at| {
        let cell = at / (all.len() / count);
        Err(format!("cell {cell} has the {noun} {}, but there are only {end}", all[at]))
    })
}
