//! From compressed scalar rows to a distributed matrix of blocks.

use std::ops::Range;
use std::sync::Arc;

use super::Csr;
use crate::linalg::{Jagged, Matrix, Pattern};
use crate::parallel::{Comm, Layout};

impl Csr {
    /// This rank's share of a square matrix that every rank holds. Rows are split as in PETSc, in
    /// whole blocks; `block` has to divide the order. Collective.
    pub(crate) fn distribute(&self, comm: &Comm, block: usize) -> Arc<Matrix> {
        let rows = Layout::even(comm, (self.rows / block) as u64);
        let first = rows.range().start as usize * block;
        let entries =
            |i: usize| -> Range<usize> { self.starts[first + i]..self.starts[first + i + 1] };
        let row = |i| entries(i).map(|k| (u64::from(self.indices[k]), self.values[k]));
        let blocks = Matrix::from_scalar_rows(&rows, block, row);
        // Zeros that fill up a block would count as entries in an incomplete factorisation.
        if comm.all_sum(blocks.values().len() as f64) > self.values.len() as f64 {
            return Matrix::from_scalar_rows(&rows.times(block), 1, row);
        }
        blocks
    }
}

impl Matrix {
    /// A square matrix with block rows laid out as `rows`, whose local scalar row `i` has the
    /// (global column, value) pairs `row(i)`. A block is stored if any of its entries is given,
    /// and repeated entries are summed. Collective.
    pub(crate) fn from_scalar_rows<R: Iterator<Item = (u64, f64)>>(
        rows: &Layout,
        block: usize,
        row: impl Fn(usize) -> R,
    ) -> Arc<Self> {
        let mut graph = Jagged::default();
        let mut columns = Vec::new();
        for i in 0..rows.owned() {
            columns
                .extend((i * block..(i + 1) * block).flat_map(&row).map(|(j, _)| j / block as u64));
            columns.sort_unstable();
            columns.dedup();
            graph.push(columns.drain(..));
        }
        let pattern = Pattern::new(rows, rows, &graph);
        let mut values = vec![0.0; pattern.entries() * block * block];
        for i in 0..rows.owned() * block {
            for (j, value) in row(i) {
                let entry = pattern.find(i / block, j / block as u64);
                let line = entry.expect("the pattern was made from these") * block + i % block;
                values[line * block + (j % block as u64) as usize] += value;
            }
        }
        Self::new(Arc::new(pattern), (block, block), values)
    }
}
