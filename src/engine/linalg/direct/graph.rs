//! The graph of A + A^T, with indistinguishable nodes merged into one vertex.
//!
//! Nodes that are adjacent and share all their other neighbours can be eliminated together at no
//! cost in fill. They are found by checksum, as in Ashcraft, "Compressed graphs and the minimum
//! degree algorithm" (1995).

use super::pattern::BlockCsr;
use crate::linalg::Jagged;

/// An undirected graph without loops, each of whose vertices stands for one or more nodes.
pub(super) struct Graph {
    adjacency: Jagged<u32>,
    /// The nodes of each vertex.
    pub members: Jagged<u32>,
    /// Whether the nodes of each vertex have diagonal blocks in the pattern.
    pub has_diagonal: Vec<bool>,
}

impl Graph {
    pub fn new(pattern: &BlockCsr) -> Self {
        let mut diagonal = vec![false; pattern.nodes()];
        for (row, column) in pattern.blocks() {
            diagonal[row] |= row == column;
        }
        let closed = closed_neighbourhoods(pattern);
        let checksum: Vec<u64> =
            (0..closed.len()).map(|i| closed[i].iter().map(|&j| u64::from(j)).sum()).collect();
        let alike = |i: usize, j: usize| {
            checksum[i] == checksum[j] && diagonal[i] == diagonal[j] && closed[i] == closed[j]
        };

        // The first node of a vertex leads it.
        let mut leaders = Vec::new();
        let mut vertex: Vec<usize> = Vec::with_capacity(closed.len());
        for i in 0..closed.len() {
            let mut earlier = closed[i].iter().map(|&j| j as usize).take_while(|&j| j < i);
            match earlier.find(|&j| alike(i, j)) {
                Some(twin) => vertex.push(vertex[twin]),
                None => {
                    vertex.push(leaders.len());
                    leaders.push(i);
                }
            }
        }

        let mut adjacency = Jagged::default();
        for &i in &leaders {
            let others = closed[i].iter().map(|&j| j as usize).filter(|&j| j != i);
            adjacency.push(others.filter(|&j| leaders[vertex[j]] == j).map(|j| vertex[j] as u32));
        }
        Self {
            adjacency,
            members: Jagged::group(leaders.len(), vertex.iter().copied().zip(0..)),
            has_diagonal: leaders.iter().map(|&i| diagonal[i]).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.adjacency.len()
    }

    pub fn neighbours(&self, vertex: usize) -> impl ExactSizeIterator<Item = usize> {
        self.adjacency[vertex].iter().map(|&v| v as usize)
    }

    /// The number of nodes in a vertex.
    pub fn weight(&self, vertex: usize) -> usize {
        self.members[vertex].len()
    }
}

/// The sorted rows of the pattern of A + A^T + I.
fn closed_neighbourhoods(pattern: &BlockCsr) -> Jagged<u32> {
    let transpose = Jagged::group(pattern.nodes(), pattern.blocks().map(|(i, j)| (j, i as u32)));
    let mut closed = Jagged::default();
    let mut row = Vec::new();
    for (i, span) in pattern.starts.windows(2).enumerate() {
        row.extend_from_slice(&pattern.columns[span[0]..span[1]]);
        row.extend_from_slice(&transpose[i]);
        row.push(i as u32);
        // The stable sort merges the two sorted runs.
        row.sort();
        row.dedup();
        closed.push(row.drain(..));
    }
    closed
}

/// The inverse of a permutation.
pub(super) fn inverse(order: &[usize]) -> Vec<usize> {
    let mut rank = vec![0; order.len()];
    for (k, &v) in order.iter().enumerate() {
        rank[v] = k;
    }
    rank
}
