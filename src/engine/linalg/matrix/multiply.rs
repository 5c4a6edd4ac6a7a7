//! The block-sparse matrix-vector kernel.

use std::ops::Range;

use super::pattern::Pattern;
use crate::linalg::simd::{opaque, read_ahead, vectorised};
use crate::parallel::threads::for_chunks;

/// Some consecutive entries from each row of a block-sparse matrix. They come from a `Pattern`, which has
/// checked that they lie in its arrays and within the `width`.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    starts: &'a [usize],
    ends: &'a [usize],
    columns: &'a [u32],
    /// The column that `x` begins with.
    first_column: usize,
    /// The number of columns from that one on.
    width: usize,
    /// Row-major blocks.
    pub values: &'a [f64],
    pub block: (usize, usize),
    /// How many interleaved vectors are multiplied at once.
    pub vectors: usize,
}

/// What a product is added to.
#[derive(Clone, Copy)]
pub enum Onto<'a> {
    Zero,
    /// What the result held before.
    Itself,
    Other(&'a [f64]),
}

impl<'a> Onto<'a> {
    fn part(self, start: usize) -> &'a [f64] {
        if let Self::Other(other) = self { &other[start..] } else { &[] }
    }
}

/// A matrix with no more entries stays in the cache, where reading ahead only costs time.
const CACHED: usize = 1 << 19;

/// Multiplications in one piece of work.
const CHUNK: usize = 65_536;

impl<'a> Rows<'a> {
    /// The entries in the columns that this rank owns.
    pub fn owned(
        pattern: &'a Pattern,
        values: &'a [f64],
        block: (usize, usize),
        vectors: usize,
    ) -> Self {
        let (starts, ends, columns) =
            (&pattern.graph.starts, pattern.owned_ends(), &pattern.graph.items);
        let width = pattern.columns.owned();
        Self { starts, ends, columns, first_column: 0, width, values, block, vectors }
    }

    /// The other entries.
    pub fn foreign(
        pattern: &'a Pattern,
        values: &'a [f64],
        block: (usize, usize),
        vectors: usize,
    ) -> Self {
        let owned = Self::owned(pattern, values, block, vectors);
        let (starts, ends) = (owned.ends, &owned.starts[1..]);
        Self { starts, ends, first_column: owned.width, width: pattern.ghosts.len(), ..owned }
    }

    /// y = alpha A x, added `onto` something.
    pub fn multiply(&self, alpha: f64, x: &[f64], onto: Onto, y: &mut [f64]) {
        let (r, c) = self.block;
        assert_eq!(x.len(), self.width * c * self.vectors);
        let height = r * self.vectors;
        let row_work = (self.values.len() * self.vectors / self.ends.len().max(1)).max(8);
        for_chunks(y, height * CHUNK.div_ceil(row_work), |at, y| {
            let kernel = match (r, c, self.vectors) {
                (1, 1, 1) if self.first_column == 0 => Self::scalar,
                (1, 1, 1) => Self::fixed::<1, 1, 1>,
                (2, 2, 1) => Self::fixed::<2, 2, 1>,
                (3, 3, 1) => Self::fixed::<3, 3, 1>,
                (4, 4, 1) => Self::fixed::<4, 4, 1>,
                (1, 2, 1) => Self::fixed::<1, 2, 1>,
                (1, 3, 1) => Self::fixed::<1, 3, 1>,
                (2, 1, 1) => Self::fixed::<2, 1, 1>,
                (3, 1, 1) => Self::fixed::<3, 1, 1>,
                (1, 1, 2) => Self::fixed::<1, 1, 2>,
                (1, 1, 3) => Self::fixed::<1, 1, 3>,
                (2, 3, 1) => Self::fixed::<2, 3, 1>,
                (3, 2, 1) => Self::fixed::<3, 2, 1>,
                (3, 6, 1) => Self::fixed::<3, 6, 1>,
                (6, 3, 1) => Self::fixed::<6, 3, 1>,
                (6, 6, 1) => Self::fixed::<6, 6, 1>,
                _ => Self::plain,
            };
            kernel(self, at / height, alpha, x, onto, y);
        });
    }

    /// For single entries, from column 0 on. A turn of the loop takes four, with a sum for each, since
    /// a loop over one entry at a time spends more on its turns than on its products.
    fn scalar(&self, first_row: usize, alpha: f64, x: &[f64], onto: Onto, y: &mut [f64]) {
        let ranges = self.starts[first_row..].iter().zip(&self.ends[first_row..]);
        let rows = y.iter_mut().zip(ranges.map(|(&start, &end)| start..end));
        vectorised!({
            let (columns, x, alpha) = (self.columns, x, alpha);
            let values = &self.values[..columns.len()];
            let is_streamed = values.len() > CACHED;
            let product = inlined(
                #[inline(always)]
                // SAFETY: the rows are those of a pattern, and `multiply` has checked the length of `x`.
                |row| unsafe { row_product(values, columns, row, x, is_streamed) },
            );
            match onto {
                Onto::Zero => {
                    for (y, row) in rows {
                        *y = 0.0 + alpha * product(row);
                    }
                }
                Onto::Itself => {
                    for (y, row) in rows {
                        *y += alpha * product(row);
                    }
                }
                Onto::Other(other) => {
                    for ((y, row), other) in rows.zip(&other[first_row..]) {
                        *y = other + alpha * product(row);
                    }
                }
            }
        });
    }

    /// For R x C blocks and K vectors. Each product of a block has its own running sum, so that
    /// no addition waits for another.
    fn fixed<const R: usize, const C: usize, const K: usize>(
        &self,
        first_row: usize,
        alpha: f64,
        x: &[f64],
        onto: Onto,
        y: &mut [f64],
    ) {
        let blocks = self.values.as_chunks::<C>().0.as_chunks::<R>().0;
        let x = x.as_chunks::<K>().0.as_chunks::<C>().0;
        let y = y.as_chunks_mut::<K>().0.as_chunks_mut::<R>().0;
        let given = onto.part(first_row * R * K).as_chunks::<K>().0.as_chunks::<R>().0;
        vectorised!({
            // Copies stay in registers, where whatever is behind a reference would be read again.
            let rows = *self;
            let (blocks, x, alpha, onto) = (blocks, x, alpha, onto);
            let ranges = rows.starts[first_row..].iter().zip(&rows.ends[first_row..]);
            for (i, (y, (&start, &end))) in y.iter_mut().zip(ranges).enumerate() {
                let blocks = &blocks[start..end];
                let columns = &rows.columns[start..end];
                let mut sums = [[[0.0; K]; C]; R];
                read_ahead(columns.as_ptr());
                read_ahead(blocks.as_ptr());
                for (a, &j) in blocks.iter().zip(columns) {
                    if R * C > 1 {
                        read_ahead(a);
                    }
                    let x = &x[(j as usize).wrapping_sub(rows.first_column)];
                    for r in 0..R {
                        for c in 0..C {
                            for k in 0..K {
                                sums[r][c][k] += a[r][c] * x[c][k];
                            }
                        }
                    }
                }
                let sums = if R > 1 && C > 1 { opaque(sums) } else { sums };
                let mut total = match onto {
                    Onto::Zero => [[0.0; K]; R],
                    Onto::Itself => *y,
                    Onto::Other(_) => given[i],
                };
                for r in 0..R {
                    for k in 0..K {
                        total[r][k] +=
                            alpha * (1..C).fold(sums[r][0][k], |sum, c| sum + sums[r][c][k]);
                    }
                }
                *y = total;
            }
        });
    }

    /// For blocks of any shape.
    pub fn plain(&self, first_row: usize, alpha: f64, x: &[f64], onto: Onto, y: &mut [f64]) {
        let ((rows, width), vectors) = (self.block, self.vectors);
        for (at, y) in y.iter_mut().enumerate() {
            let i = first_row + at / vectors / rows;
            let r = at / vectors % rows;
            let k = at % vectors;
            let mut sum = 0.0;
            for entry in self.starts[i]..self.ends[i] {
                let j = (self.columns[entry] as usize - self.first_column) * width;
                let row = &self.values[(entry * rows + r) * width..][..width];
                sum += (0..width).map(|c| row[c] * x[(j + c) * vectors + k]).sum::<f64>();
            }
            *y = match onto {
                Onto::Zero => alpha * sum,
                Onto::Itself => *y + alpha * sum,
                Onto::Other(other) => other[first_row * rows * vectors + at] + alpha * sum,
            };
        }
    }
}

/// # Safety
/// The `row` has to lie within both arrays, and its columns within `x`.
#[inline(always)]
unsafe fn row_product(
    values: &[f64],
    columns: &[u32],
    row: Range<usize>,
    x: &[f64],
    is_streamed: bool,
) -> f64 {
    // SAFETY: the caller vouches for it.
    let (values, columns) =
        unsafe { (values.get_unchecked(row.clone()), columns.get_unchecked(row)) };
    // SAFETY: likewise.
    let x = |j: u32| unsafe { *x.get_unchecked(j as usize) };
    if is_streamed {
        read_ahead(columns.as_ptr());
        read_ahead(values.as_ptr());
    }
    let ((values, last_values), (columns, last_columns)) =
        (values.as_chunks::<4>(), columns.as_chunks::<4>());
    let (mut sums, mut rest) = ([0.0; 4], 0.0);
    for (a, j) in values.iter().zip(columns) {
        let x = [x(j[0]), x(j[1]), x(j[2]), x(j[3])];
        for k in 0..4 {
            sums[k] += a[k] * x[k];
        }
    }
    for (a, &j) in last_values.iter().zip(last_columns) {
        rest += a * x(j);
    }
    rest + ((sums[0] + sums[2]) + (sums[1] + sums[3]))
}

/// A closure may have an attribute only as an argument.
fn inlined<F: Fn(Range<usize>) -> f64>(closure: F) -> F {
    closure
}
