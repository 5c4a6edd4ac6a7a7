//! The same matrix in blocks of another shape.

use std::sync::Arc;

use super::nest::IndexSet;
use super::pattern::Pattern;
use super::sparse::{Matrix, Operator, Recipe};
use crate::error::Result;
use crate::linalg::Jagged;
use crate::parallel::Layout;

impl Matrix {
    /// This matrix in blocks of the given shape, which are filled up with zeros. Each rank has to
    /// own whole blocks of rows and of columns. Collective.
    pub(crate) fn reblocked(self: &Arc<Self>, block: (usize, usize)) -> Arc<Self> {
        if block == self.block() {
            return self.clone();
        }
        let (old, (height, width)) = (self.pattern(), self.block());
        let comm = old.rows.comm();
        let rows = Layout::new(comm, old.rows.owned() * height / block.0);
        let columns = Layout::new(comm, old.columns.owned() * width / block.1);
        let mut graph = Jagged::default();
        let mut row = Vec::new();
        for i in 0..rows.owned() {
            for old_row in i * block.0 / height..=((i + 1) * block.0 - 1) / height {
                for &j in &old.graph[old_row] {
                    let first = old.global(j) * width as u64;
                    let new = first / block.1 as u64..=(first + width as u64 - 1) / block.1 as u64;
                    for j in new {
                        if row.last() != Some(&j) {
                            row.push(j);
                        }
                    }
                }
            }
            row.sort_unstable();
            row.dedup();
            graph.push(row.drain(..));
        }
        let pattern = Arc::new(Pattern::new(&rows, &columns, &graph));
        Self::computed(pattern, block, Reblocked { source: self.clone(), block })
    }

    /// The same for a matrix whose values never change, without keeping the original. Collective.
    pub(crate) fn frozen_in(self: Arc<Self>, block: (usize, usize)) -> Arc<Self> {
        let pattern = self.reblocked(block).pattern().clone();
        let mut values = vec![0.0; pattern.entries() * block.0 * block.1];
        Reblocked { source: self, block }.copy(&pattern, &mut values);
        Self::new(pattern, block, values)
    }

    /// The rows of the identity that pick `selection` out of a vector in the scalar layout `whole`,
    /// in blocks of its size. Collective.
    pub(crate) fn selecting(selection: &IndexSet, whole: &Layout) -> Arc<Self> {
        let rows = Layout::new(whole.comm(), selection.indices.len());
        let ones = selection.indices.iter().map(|&i| [(whole.range().start + u64::from(i), 1.0)]);
        Self::from_rows(&rows, whole, &ones.collect()).reblocked((selection.block, selection.block))
    }
}

struct Reblocked {
    source: Arc<Matrix>,
    block: (usize, usize),
}

impl Recipe for Reblocked {
    fn stamp(&self) -> Result<u64> {
        self.source.refresh()
    }

    fn fill(&self, pattern: &Pattern, values: &mut [f64]) -> Result<()> {
        self.copy(pattern, values);
        Ok(())
    }
}

impl Reblocked {
    fn copy(&self, pattern: &Pattern, values: &mut [f64]) {
        let (height, width) = self.block;
        // The block row and column of the last scalar, and its entry.
        let mut last = (usize::MAX, 0, 0);
        self.source.for_each(|i, j, value| {
            let (row, column) = (i / height, j / width as u64);
            if (row, column) != (last.0, last.1) {
                last = (row, column, pattern.find(row, column).expect("it was made from these"));
            }
            values[(last.2 * height + i % height) * width + (j % width as u64) as usize] = value;
        });
    }
}
