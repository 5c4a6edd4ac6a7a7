//! The sparsity pattern that is analysed.

/// A square block-CSR pattern. A *node* is a block row and the block column of the same index.
pub(crate) struct BlockCsr {
    pub(crate) block: usize,
    pub(crate) starts: Vec<usize>,
    pub(crate) columns: Vec<u32>,
}

impl BlockCsr {
    pub(crate) fn nodes(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    pub(crate) fn unknowns(&self) -> usize {
        self.nodes() * self.block
    }

    /// The row and column node of each block, in storage order.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.starts.windows(2).enumerate().flat_map(|(row, span)| {
            self.columns[span[0]..span[1]].iter().map(move |&column| (row, column as usize))
        })
    }
}
