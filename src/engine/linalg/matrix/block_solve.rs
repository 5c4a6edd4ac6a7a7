//! A^-1 B as a matrix, for an A that is block diagonal and positive definite.

use std::ops::Range;
use std::sync::Arc;

use super::pattern::Pattern;
use super::sparse::{Matrix, Operator, Recipe};
use crate::error::Result;
use crate::linalg::Jagged;
use crate::linalg::simd::vectorised;
use crate::parallel::threads;

impl Matrix {
    /// D^-1 B, where D holds the entries of A within each of some groups of owned block rows. Group k
    /// is the rows from `starts[k]` up to the next start. Collective.
    pub(crate) fn block_solve(a: &Arc<Self>, b: &Arc<Self>, starts: Vec<usize>) -> Arc<Self> {
        let right = b.pattern();
        let mut graph = Jagged::default();
        for ends in starts.windows(2) {
            let entries = right.graph.starts[ends[0]]..right.graph.starts[ends[1]];
            let mut columns: Vec<u64> =
                right.graph.items[entries].iter().map(|&j| right.global(j)).collect();
            columns.sort_unstable();
            columns.dedup();
            for _ in ends[0]..ends[1] {
                graph.push(columns.iter().copied());
            }
        }
        let pattern = Arc::new(Pattern::new(&right.rows, &right.columns, &graph));
        Self::computed(pattern, b.block(), BlockSolve { a: a.clone(), b: b.clone(), starts })
    }
}

struct BlockSolve {
    a: Arc<Matrix>,
    b: Arc<Matrix>,
    starts: Vec<usize>,
}

impl Recipe for BlockSolve {
    fn stamp(&self) -> Result<u64> {
        Ok(self.a.refresh()? + self.b.refresh()?)
    }

    fn fill(&self, pattern: &Pattern, mut values: &mut [f64]) -> Result<()> {
        let (height, width) = self.b.block();
        let share = |ends: &[usize]| {
            let entries = pattern.graph.starts[ends[1]] - pattern.graph.starts[ends[0]];
            Some((ends[0]..ends[1], values.split_off_mut(..entries * height * width)?))
        };
        let mut groups: Vec<_> =
            self.starts.windows(2).filter_map(share).filter(|it| !it.1.is_empty()).collect();
        let (a, b) = (&*self.a.values(), &*self.b.values());
        threads::for_each(&mut groups, |_, (rows, out)| {
            self.solve(pattern, rows.clone(), a, b, out)
        });
        Ok(())
    }
}

impl BlockSolve {
    /// Gaussian elimination on the dense [A B] of one group. `a` and `b` are the stored values.
    fn solve(&self, pattern: &Pattern, rows: Range<usize>, a: &[f64], b: &[f64], out: &mut [f64]) {
        let (height, width) = self.b.block();
        let n = rows.len() * height;
        let columns = &pattern.graph[rows.start];
        let stride = n + columns.len() * width;
        let mut dense = vec![0.0; n * stride];
        let mut place = |row: usize, column: usize, width: usize, block: &[f64]| {
            for (r, values) in block.chunks(width).enumerate() {
                let at = ((row - rows.start) * height + r) * stride + column;
                dense[at..][..width].copy_from_slice(values);
            }
        };
        for row in rows.clone() {
            let graph = &self.a.pattern().graph;
            for entry in graph.range(row).filter(|&at| rows.contains(&(graph.items[at] as usize))) {
                let column = (graph.items[entry] as usize - rows.start) * height;
                place(row, column, height, &a[entry * height * height..][..height * height]);
            }
            // The result has the ghost columns of B, and so numbers its columns alike.
            let graph = &self.b.pattern().graph;
            for entry in graph.range(row) {
                let column = n + columns.partition_point(|&j| j < graph.items[entry]) * width;
                place(row, column, width, &b[entry * height * width..][..height * width]);
            }
        }

        vectorised!({
            for k in 0..n {
                let (pivot, below) = dense[k * stride..].split_at_mut(stride);
                let reciprocal = 1.0 / pivot[k];
                for entry in &mut pivot[k..] {
                    *entry *= reciprocal;
                }
                for row in below.chunks_exact_mut(stride) {
                    subtract(row[k], &pivot[k..], &mut row[k..]);
                }
            }
            for k in (0..n).rev() {
                let (above, pivot) = dense.split_at_mut(k * stride);
                for row in above.chunks_exact_mut(stride) {
                    subtract(row[k], &pivot[n..stride], &mut row[n..]);
                }
            }
        });
        for (entry, block) in out.chunks_mut(height * width).enumerate() {
            let (row, column) = (entry / columns.len(), entry % columns.len());
            for (r, values) in block.chunks_mut(width).enumerate() {
                let at = (row * height + r) * stride + n + column * width;
                values.copy_from_slice(&dense[at..][..width]);
            }
        }
    }
}

/// y -= factor x
#[inline(always)]
fn subtract(factor: f64, x: &[f64], y: &mut [f64]) {
    if factor != 0.0 {
        for (y, x) in y.iter_mut().zip(x) {
            *y = x.mul_add(-factor, *y);
        }
    }
}
