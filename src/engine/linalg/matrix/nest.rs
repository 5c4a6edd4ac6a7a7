//! A square matrix of matrices, one for each pair of fields.

use std::ops::Range;
use std::sync::Arc;

use super::derived::Link;
use super::pattern::Pattern;
use super::sparse::{Matrix, Operator};
use crate::error::Result;
use crate::linalg::{Jagged, vector};
use crate::parallel::{Layout, Scatter};

/// A matrix stored by fields. On each rank a vector holds its part of the first field, then its
/// part of the second, and so on. A plain matrix is a nest of one.
pub struct Nest {
    /// Row by row; `None` is a zero block.
    blocks: Vec<Option<Arc<Matrix>>>,
    /// Where each field lies in a local vector.
    ranges: Vec<Range<usize>>,
    /// The block size of each field.
    sizes: Vec<usize>,
    layout: Layout,
}

/// Some of the owned unknowns of a system, in order, to be grouped in blocks of `block`.
#[derive(Clone)]
pub struct IndexSet {
    pub indices: Vec<u32>,
    pub block: usize,
}

impl IndexSet {
    pub fn range(range: Range<usize>, block: usize) -> Self {
        Self { indices: range.map(|i| i as u32).collect(), block }
    }

    pub(crate) fn len(&self) -> usize {
        self.indices.len()
    }

    /// `part = whole[indices]`
    pub fn gather(&self, whole: &[f64], part: &mut [f64]) {
        for (part, &i) in part.iter_mut().zip(&self.indices) {
            *part = whole[i as usize];
        }
    }

    /// `whole[indices]`
    pub fn gathered(&self, whole: &[f64]) -> Vec<f64> {
        self.indices.iter().map(|&i| whole[i as usize]).collect()
    }

    /// `whole[indices] = part`
    pub fn scatter(&self, part: &[f64], whole: &mut [f64]) {
        for (part, &i) in part.iter().zip(&self.indices) {
            whole[i as usize] = *part;
        }
    }

    /// For each of `length` unknowns, `first` plus its position here, or `u64::MAX`.
    fn positions(&self, length: usize, first: u64) -> Vec<u64> {
        let mut positions = vec![u64::MAX; length];
        for (&i, position) in self.indices.iter().zip(first..) {
            positions[i as usize] = position;
        }
        positions
    }
}

impl Nest {
    /// A nest of `blocks`, given row by row. Each row needs at least one. Collective.
    pub fn new(blocks: Vec<Option<Arc<Matrix>>>) -> Arc<Self> {
        let mut ranges = Vec::new();
        let mut sizes = Vec::new();
        let mut end = 0;
        let mut comm = None;
        for row in blocks.chunks(blocks.len().isqrt()) {
            let matrix = row.iter().flatten().next().expect("a field has equations");
            ranges.push(end..end + matrix.layout().owned());
            sizes.push(matrix.block().0);
            end += matrix.layout().owned();
            comm = Some(matrix.pattern().rows.comm());
        }
        let layout = Layout::new(comm.expect("a nest has a field"), end);
        Arc::new(Self { blocks, ranges, sizes, layout })
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// For each field: the layout of its blocks, their size, and its place in a local vector.
    pub fn fields(&self) -> impl Iterator<Item = (&Layout, usize, Range<usize>)> {
        (0..self.ranges.len()).filter_map(|field| {
            let (_, _, matrix) = self.stored().find(|block| block.0 == field)?;
            Some((&matrix.pattern().rows, self.sizes[field], self.ranges[field].clone()))
        })
    }

    /// The blocks of a nest in which `f(row field, column field, block)` replaces each stored one.
    pub fn map(
        &self,
        mut f: impl FnMut(usize, usize, &Arc<Matrix>) -> Arc<Matrix>,
    ) -> Vec<Option<Arc<Matrix>>> {
        let n = self.ranges.len();
        self.blocks
            .iter()
            .zip(0..)
            .map(|(block, at)| Some(f(at / n, at % n, block.as_ref()?)))
            .collect()
    }

    /// The unknowns of one field.
    pub fn field(&self, field: usize) -> IndexSet {
        IndexSet::range(self.ranges[field].clone(), self.sizes[field])
    }

    /// The field that consists of just these unknowns, on every rank. Collective.
    pub fn field_of(&self, selection: &IndexSet) -> Option<usize> {
        (0..self.ranges.len()).find(|&field| {
            let same = selection.block == self.sizes[field]
                && selection.indices.iter().map(|&i| i as usize).eq(self.ranges[field].clone());
            !self.layout.comm().any(!same)
        })
    }

    /// The nest as one matrix: itself if it has one field, and otherwise a scalar copy that
    /// stores its whole diagonal. Collective.
    pub fn merged(&self) -> Arc<Matrix> {
        match &self.blocks[..] {
            [Some(only)] => only.clone(),
            _ => {
                let all = IndexSet::range(0..self.layout.owned(), 1);
                self.extract(&all, &all, true)
            }
        }
    }

    /// The given rows and columns: a stored block itself where they are fields, and otherwise a
    /// copy. Collective.
    pub fn submatrix(&self, rows: &IndexSet, columns: &IndexSet) -> Arc<Matrix> {
        self.extract(rows, columns, false)
    }

    fn extract(&self, rows: &IndexSet, columns: &IndexSet, with_diagonal: bool) -> Arc<Matrix> {
        let row_field = self.field_of(rows);
        let column_field = self.field_of(columns);
        if let (Some(i), Some(j)) = (row_field, column_field)
            && let Some(stored) = &self.blocks[i * self.ranges.len() + j]
        {
            return stored.clone();
        }
        let meets = |field: Option<usize>, k| field.is_none_or(|field| field == k);
        let sources =
            || self.stored().filter(|&(i, j, _)| meets(row_field, i) && meets(column_field, j));
        let comm = self.layout.comm();
        let length = self.layout.owned();
        let height = rows.block;
        let width = columns.block;
        let row_layout = Layout::new(comm, rows.indices.len() / height);
        let column_layout = Layout::new(comm, columns.indices.len() / width);
        let new_rows = rows.positions(length, 0);
        let new_columns = columns.positions(length, column_layout.times(width).range().start);

        // Visits (new local row, new global column, old position) for the scalars that are kept.
        let visit_kept =
            |i: usize, j: usize, old: &Matrix, visit: &mut dyn FnMut(usize, u64, usize)| {
                let owned = &new_columns[self.ranges[j].clone()];
                let size = old.block().1;
                let mut renumbered = owned.to_vec();
                renumbered.resize(owned.len() + size * old.pattern().ghosts.len(), 0);
                old.pattern().halo.forward(size, owned, &mut renumbered[owned.len()..]);
                old.for_each_place(|row, block_column, c, at| {
                    let row = new_rows[self.ranges[i].start + row];
                    let column = renumbered[block_column as usize * size + c];
                    if row != u64::MAX && column != u64::MAX {
                        visit(row as usize, column, at);
                    }
                });
            };

        let start = |i: u64| if with_diagonal { vec![i] } else { Vec::new() };
        let mut graph: Vec<Vec<u64>> = row_layout.range().map(start).collect();
        for (i, j, old) in sources() {
            visit_kept(i, j, old, &mut |row, column, _| {
                graph[row / height].push(column / width as u64);
            });
        }
        let distinct = |mut row: Vec<u64>| {
            row.sort_unstable();
            row.dedup();
            row
        };
        let graph: Jagged<u64> = graph.into_iter().map(distinct).collect();
        let pattern = Pattern::new(&row_layout, &column_layout, &graph);

        let link = |(i, j, old): (usize, usize, &Arc<Matrix>)| {
            let scalars = old.pattern().entries() * old.block().0 * old.block().1;
            let scalars = Layout::new(comm, scalars);
            let mut copies = Vec::new();
            visit_kept(i, j, old, &mut |row, column, at| {
                let entry = pattern.find(row / height, column / width as u64);
                let row = entry.expect("the pattern was made from these") * height + row % height;
                let target = row * width + (column % width as u64) as usize;
                copies.push((target, scalars.range().start + at as u64));
            });
            Link { source: old.clone(), width: 1, scatter: Scatter::new(&scalars, copies) }
        };
        let links: Vec<Link> = sources().map(link).collect();
        Matrix::computed(Arc::new(pattern), (height, width), links)
    }

    /// y += A^T x. Collective.
    pub fn add_transposed_product(&self, x: &[f64], y: &mut [f64]) {
        for (i, j, block) in self.stored() {
            block.add_transposed_product(
                1.0,
                &x[self.ranges[i].clone()],
                &mut y[self.ranges[j].clone()],
            );
        }
    }

    /// The owned part of the diagonal, with zeros where nothing is stored.
    pub(crate) fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = self.layout.zeros();
        for (i, _, block) in self.stored().filter(|(i, j, _)| i == j) {
            diagonal[self.ranges[i].clone()].copy_from_slice(&block.diagonal());
        }
        diagonal
    }

    /// The stored blocks on the diagonal.
    pub fn diagonal_blocks(&self) -> impl Iterator<Item = &Arc<Matrix>> {
        self.stored().filter(|(i, j, _)| i == j).map(|(_, _, block)| block)
    }

    fn stored(&self) -> impl Iterator<Item = (usize, usize, &Arc<Matrix>)> {
        let n = self.ranges.len();
        let blocks = self.blocks.iter().enumerate();
        blocks.filter_map(move |(at, block)| Some((at / n, at % n, block.as_ref()?)))
    }
}

impl Operator for Nest {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        if let [Some(only)] = &self.blocks[..] {
            return only.apply(x, y);
        }
        vector::clear(y);
        for (i, j, block) in self.stored() {
            block.add_product(1.0, &x[self.ranges[j].clone()], &mut y[self.ranges[i].clone()]);
        }
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        self.stored().map(|(_, _, block)| block.refresh()).sum()
    }
}
