//! Numbering the places that neighbouring cells share: entities, or the nodes of an element.

use rustc_hash::FxHashMap;

use super::shape::Shape;
use crate::linalg::NONE;

/// A place in a cell: the mean of some corners, which may repeat. `[0, 1]` is an edge and its
/// midpoint, and `[0, 0, 1]` lies a third of the way along it.
pub type BarycentricNode<'a> = &'a [u8];

/// A facet on the boundary.
#[derive(Clone, Copy, Debug)]
pub struct Facet {
    pub cell: u32,
    /// Which of the cell's facets it is.
    pub side: u8,
    /// Stands for the set of groups that it is in.
    pub mark: u32,
}

/// The vertices of a site in a cell, sorted: the same from every cell that shares the site.
///
/// # Panics
/// If there are more than four. An element with such a node on a facet needs a longer key.
pub fn key(vertices: impl Iterator<Item = u32>) -> [u32; 4] {
    let mut key = [NONE; 4];
    for (slot, vertex) in vertices.enumerate() {
        assert!(slot < key.len(), "a node is the mean of more than {} vertices", key.len());
        key[slot] = vertex;
    }
    key.sort_unstable();
    key
}

/// Some sites of every cell, numbered in the order in which the cells reach them. A site that
/// involves every corner lies inside its cell, and has a number of its own even if it is repeated.
pub struct Entities {
    /// The number of each site of each cell in turn.
    pub of_cells: Vec<u32>,
    /// For each number, its first position in `of_cells`.
    pub first: Vec<usize>,
}

impl Entities {
    pub(super) fn new(cells: &[u32], corners: usize, sites: &[impl AsRef<[u8]>]) -> Self {
        let is_inside = |site: &[u8]| (0..corners as u8).all(|corner| site.contains(&corner));
        let sites: Vec<_> = sites.iter().map(|it| (it.as_ref(), is_inside(it.as_ref()))).collect();
        let mut numbers: FxHashMap<[u32; 4], u32> = FxHashMap::default();
        let mut of_cells = Vec::with_capacity(cells.len() / corners * sites.len());
        let mut first = Vec::new();
        for cell in cells.chunks(corners) {
            for &(site, is_inside) in &sites {
                let mut next = || {
                    first.push(of_cells.len());
                    first.len() as u32 - 1
                };
                let number = if is_inside {
                    next()
                } else {
                    let key = key(site.iter().map(|&corner| cell[corner as usize]));
                    *numbers.entry(key).or_insert_with(next)
                };
                of_cells.push(number);
            }
        }
        Self { of_cells, first }
    }

    /// The (cell, side) of each facet that only one cell has.
    pub(super) fn unshared(cells: &[u32], shape: Shape) -> Vec<(usize, usize)> {
        let facets = Self::new(cells, shape.corners(), shape.facets());
        let mut counts = vec![0; facets.len()];
        for &facet in &facets.of_cells {
            counts[facet as usize] += 1;
        }
        let sides = shape.facets().len();
        let lone = facets.first.iter().zip(counts).filter(|pair| pair.1 == 1);
        lone.map(|(&at, _)| (at / sides, at % sides)).collect()
    }

    pub fn len(&self) -> usize {
        self.first.len()
    }
}
