//! From compressed scalar rows to a distributed matrix of blocks, and back.

use std::sync::Arc;

use super::csr::Csr;
use crate::error::{Error, Result};
use crate::linalg::{Jagged, Matrix, Operator, Pattern};
use crate::parallel::{Comm, Layout};

impl Csr {
    /// The matrix on this process alone.
    pub fn into_matrix(self) -> Arc<Matrix> {
        let [rows, columns] = [self.rows, self.columns].map(|n| Layout::new(&Comm::solo(), n));
        let graph = Jagged { starts: self.starts, items: self.indices };
        Matrix::new(
            Arc::new(Pattern::local(&rows, &columns, graph, Vec::new())),
            (1, 1),
            self.values,
        )
    }

    /// The matrix of which these are this rank's rows, with its `columns` laid out so. Collective.
    pub(crate) fn into_rows_of(self, columns: &Layout) -> Arc<Matrix> {
        let pairs = self.indices.into_iter().map(u64::from).zip(self.values).collect();
        let rows = Layout::new(columns.comm(), self.rows);
        Matrix::from_rows(&rows, columns, &Jagged { starts: self.starts, items: pairs })
    }
}

impl Matrix {
    /// This rank's share of a square scalar matrix, with its blocks of `block` rows laid out as `rows`.
    /// The matrix is either whole on every rank, or shared among them in some other way. The result
    /// does not follow later values. Collective.
    pub fn distribute(self: &Arc<Self>, rows: &Layout, block: usize) -> Result<Arc<Self>> {
        let (comm, scalars) = (rows.comm(), rows.times(block));
        if comm.size() == 1 && block == 1 {
            return Ok(self.clone());
        }
        let (mut source, mut first) = (self.clone(), scalars.range().start as usize);
        if self.pattern().rows.comm().size() > 1 {
            (source, first) =
                (self.take_rows(&Vec::from_iter(scalars.range()), &scalars, &scalars, Some), 0);
            source.refresh()?;
        }
        let (pattern, values) = (source.pattern(), source.values());
        let row = |i| {
            pattern
                .graph
                .range(first + i)
                .map(|k| (pattern.global(pattern.graph.items[k]), values[k]))
        };
        let entries = pattern.graph.starts[first + scalars.owned()] - pattern.graph.starts[first];
        let blocks = Self::from_scalar_rows(rows, block, row);
        // Zeros that fill up a block would count as entries in an incomplete factorisation.
        let is_filled = comm.any(blocks.values().len() > entries);
        Ok(if is_filled { Self::from_scalar_rows(&scalars, 1, row) } else { blocks })
    }

    /// This rank's scalar rows, with their global columns. Collective.
    pub(crate) fn own_rows(&self) -> Result<Csr> {
        self.refresh()?;
        let columns = self.column_layout().total();
        if columns > i32::MAX as u64 {
            return Err(Error::input(format!(
                "the matrix has {columns} columns, too many for 32-bit indices"
            )));
        }
        let mut triplets = Vec::with_capacity(self.values().len());
        self.for_each(|i, j, value| triplets.push((i as u32, j as u32, value)));
        Ok(Csr::from_triplets([self.layout().owned(), columns as usize], triplets))
    }

    /// The whole matrix on the first rank, and one with no rows on the others. Collective.
    pub(crate) fn gathered(&self) -> Result<Csr> {
        let (own, comm) = (self.own_rows()?, self.pattern().rows.comm());
        if comm.size() == 1 {
            return Ok(own);
        }
        let mut starts = vec![0];
        for length in comm.gather(&Vec::from_iter(own.starts.windows(2).map(|row| row[1] - row[0])))
        {
            starts.push(starts[starts.len() - 1] + length);
        }
        let indices = comm.gather(&Vec::from_iter(own.indices.iter().map(|&j| u64::from(j))));
        let indices = indices.into_iter().map(|j| j as u32).collect();
        Ok(Csr {
            rows: starts.len() - 1,
            columns: own.columns,
            starts,
            indices,
            values: comm.gather(&own.values),
        })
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
