//! From compressed scalar rows to a distributed matrix of blocks, and back.

use std::sync::Arc;

use super::csr::Csr;
use crate::error::Result;
use crate::linalg::{Jagged, Matrix, Operator, Pattern};
use crate::parallel::{Comm, Layout};

impl Csr {
    /// The matrix on this process alone.
    pub(crate) fn into_matrix(self) -> Arc<Matrix> {
        let [rows, columns] = [self.rows, self.columns].map(|n| Layout::new(&Comm::solo(), n));
        let graph = Jagged { starts: self.starts, items: self.indices };
        Matrix::new(
            Arc::new(Pattern::local(&rows, &columns, graph, Vec::new())),
            (1, 1),
            self.values,
        )
    }
}

impl Matrix {
    /// This rank's share of a square scalar matrix that every rank holds, with its blocks of `block`
    /// rows laid out as `rows`. It does not follow later values. Collective.
    pub(crate) fn distribute(self: &Arc<Self>, rows: &Layout, block: usize) -> Arc<Self> {
        let (comm, graph, values) = (rows.comm(), &self.pattern().graph, self.values());
        if comm.size() == 1 && block == 1 {
            return self.clone();
        }
        let first = rows.range().start as usize * block;
        let row = |i| graph.range(first + i).map(|k| (u64::from(graph.items[k]), values[k]));
        let blocks = Self::from_scalar_rows(rows, block, row);
        // Zeros that fill up a block would count as entries in an incomplete factorisation.
        if comm.all_sum(blocks.values().len() as f64) > values.len() as f64 {
            return Self::from_scalar_rows(&rows.times(block), 1, row);
        }
        blocks
    }

    /// The whole matrix on the first rank, and one with no rows on the others. Collective.
    pub(crate) fn gathered(self: &Arc<Self>) -> Result<Csr> {
        let Pattern { rows, columns, .. } = &**self.pattern();
        let wanted = rows.all_on_first();
        let sizes = [wanted.len(), columns.total() as usize];
        let [rows, columns] = sizes.map(|n| Layout::new(&Comm::solo(), n));
        let whole = self.take_rows(&wanted, &rows, &columns, Some);
        whole.refresh()?;
        let whole = whole.reblocked((1, 1));
        whole.refresh()?;
        let Jagged { starts, items } = whole.pattern().graph.clone();
        let (rows, columns) = (whole.layout().owned(), whole.column_layout().owned());
        Ok(Csr { rows, columns, starts, indices: items, values: whole.values().to_vec() })
    }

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
