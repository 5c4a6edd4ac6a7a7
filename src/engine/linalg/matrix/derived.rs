//! Matrices that copy their values from others: moved rows, transposes and submatrices.
//!
//! The copies are planned once. Each refresh after a change of the source is one scatter.

use std::sync::Arc;

use super::pattern::Pattern;
use super::sparse::{Matrix, Operator, Recipe};
use crate::error::Result;
use crate::linalg::Jagged;
use crate::parallel::{Layout, Parcels, Scatter};

/// Copies items of `width` values out of one matrix.
pub(crate) struct Link {
    pub source: Arc<Matrix>,
    pub width: usize,
    pub scatter: Scatter,
}

impl Recipe for Vec<Link> {
    fn stamp(&self) -> Result<u64> {
        self.iter().map(|link| link.source.refresh()).sum()
    }

    fn fill(&self, _: &Pattern, values: &mut [f64]) -> Result<()> {
        for link in self {
            link.scatter.forward(link.width, &link.source.values(), values);
        }
        Ok(())
    }
}

impl Matrix {
    /// The matrix made of the block rows `wanted` of this one, wherever they are, in the layouts
    /// `rows` and `columns` of any communicator. `column` renumbers a block column or drops it.
    /// Making and refreshing it are collective on this matrix's communicator.
    pub(crate) fn take_rows(
        self: &Arc<Self>,
        wanted: &[u64],
        rows: &Layout,
        columns: &Layout,
        column: impl Fn(u64) -> Option<u64>,
    ) -> Arc<Self> {
        let (entries, fetched) = self.pattern().fetch(wanted);
        let renumber = |&(j, entry): &(u64, u64)| Some((column(j)?, entry));
        let kept = fetched.iter().map(|row| row.iter().filter_map(renumber)).collect();
        let (pattern, origins) = Pattern::with_items(rows, columns, &kept);
        let source = self.clone();
        let width = self.block().0 * self.block().1;
        let link = Link { source, width, scatter: Scatter::fetching(&entries, &origins) };
        Self::computed(Arc::new(pattern), self.block(), vec![link])
    }

    /// This rank's share of a matrix that is either distributed already or whole on each rank.
    /// Collective.
    pub(crate) fn distributed(self: &Arc<Self>, rows: &Layout, columns: &Layout) -> Arc<Self> {
        if self.layout().comm().size() == rows.comm().size() {
            return self.clone();
        }
        self.take_rows(&rows.range().collect::<Vec<_>>(), rows, columns, Some)
    }

    /// The transpose. Collective.
    pub fn transposed(self: &Arc<Self>) -> Arc<Self> {
        let (old, (height, width)) = (self.pattern(), self.block());
        let entries = Layout::new(old.rows.comm(), old.entries());
        let (owned, first) = (old.columns.owned(), old.columns.range().start);
        // The local column of each entry, with its global row and its global number.
        let places = old.rows.range().enumerate().flat_map(|(i, row)| {
            let numbers = entries.range().start + old.graph.starts[i] as u64..;
            old.graph[i].iter().zip(numbers).map(move |(&j, entry)| (j as usize, (row, entry)))
        });
        let mut parcels = Parcels::new();
        for (j, (row, entry)) in places.clone().filter(|place| place.0 >= owned) {
            let j = old.global(j as u32);
            parcels.entry(old.columns.owner(j)).or_default().extend([j, row, entry]);
        }
        let received = Vec::from_iter(old.rows.comm().deliver(parcels).into_values().flatten());
        let received = received.chunks(3).map(|it| ((it[0] - first) as usize, (it[1], it[2])));
        let pairs = Jagged::group(owned, places.filter(|place| place.0 < owned).chain(received));
        let (pattern, origins) = Pattern::with_items(&old.columns, &old.rows, &pairs);

        let scatter = Scatter::fetching(&entries, &origins);
        let link = Link { source: self.clone(), width: height * width, scatter };
        Self::computed(Arc::new(pattern), (width, height), Transpose(vec![link]))
    }
}

/// Moves each block to its place in the transpose, and then transposes it.
struct Transpose(Vec<Link>);

impl Recipe for Transpose {
    fn stamp(&self) -> Result<u64> {
        self.0.stamp()
    }

    fn transpose_of(&self) -> Option<&Arc<Matrix>> {
        Some(&self.0[0].source)
    }

    fn fill(&self, pattern: &Pattern, values: &mut [f64]) -> Result<()> {
        self.0.fill(pattern, values)?;
        let (height, width) = self.0[0].source.block();
        if height > 1 && width > 1 {
            let mut moved = vec![0.0; height * width];
            for block in values.chunks_exact_mut(height * width) {
                moved.copy_from_slice(block);
                for (r, row) in moved.chunks_exact(width).enumerate() {
                    for (c, &value) in row.iter().enumerate() {
                        block[c * height + r] = value;
                    }
                }
            }
        }
        Ok(())
    }
}
