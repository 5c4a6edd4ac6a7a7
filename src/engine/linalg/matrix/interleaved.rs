//! One matrix from the blocks of several fields that share their nodes. Each node holds the components of all
//! those fields in turn.

use std::sync::Arc;

use super::pattern::Pattern;
use super::sparse::{Matrix, Operator, Recipe};
use crate::error::Result;
use crate::linalg::Jagged;

impl Matrix {
    /// The `blocks` are given row by row, and the first is there. The fields have these `sizes` at a node.
    /// Collective.
    pub(crate) fn interleaved(blocks: Vec<Option<Arc<Self>>>, sizes: &[usize]) -> Arc<Self> {
        let offset = |field: usize| sizes[..field].iter().sum();
        let placed = |(block, at): (Option<Arc<Self>>, usize)| {
            let fields = [at / sizes.len(), at % sizes.len()];
            Some((block?.reblocked((sizes[fields[0]], sizes[fields[1]])), fields.map(offset)))
        };
        let parts: Vec<_> = blocks.into_iter().zip(0..).filter_map(placed).collect();
        let (first, size) = (parts[0].0.pattern().clone(), offset(sizes.len()));
        let (mut graph, mut row) = (Jagged::default(), Vec::new());
        for node in 0..first.graph.len() {
            for pattern in parts.iter().map(|part| part.0.pattern()) {
                row.extend(pattern.graph[node].iter().map(|&j| pattern.global(j)));
            }
            row.sort_unstable();
            row.dedup();
            graph.push(row.drain(..));
        }
        let pattern = Pattern::new(&first.rows, &first.columns, &graph);
        Self::computed(Arc::new(pattern), (size, size), Interleaved { parts, size })
    }
}

struct Interleaved {
    /// Each with the row and the column at which it begins in a block.
    parts: Vec<(Arc<Matrix>, [usize; 2])>,
    size: usize,
}

impl Recipe for Interleaved {
    fn stamp(&self) -> Result<u64> {
        self.parts.iter().map(|part| part.0.refresh()).sum()
    }

    fn fill(&self, pattern: &Pattern, values: &mut [f64]) -> Result<()> {
        for (matrix, [top, left]) in &self.parts {
            let (own, numbers, (height, width)) =
                (matrix.pattern(), matrix.values(), matrix.block());
            for node in 0..own.graph.len() {
                // Both rows are in the order of a pattern.
                let mut at = pattern.graph.starts[node];
                for entry in own.graph.range(node) {
                    while pattern.global(pattern.graph.items[at])
                        != own.global(own.graph.items[entry])
                    {
                        at += 1;
                    }
                    for r in 0..height {
                        for c in 0..width {
                            values[(at * self.size + top + r) * self.size + left + c] =
                                numbers[(entry * height + r) * width + c];
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
