//! A matrix cut into square tiles of a size that is known when compiling.

use std::ops::Range;

use super::pattern::Pattern;
use super::sparse::Matrix;
use crate::linalg::simd::Real;

/// Evaluates an expression with a constant tile size that divides the matrix's blocks.
macro_rules! with_tile_size {
    ($matrix:expr, $B:ident => $body:expr) => {
        with_tile_size!($matrix, $B => $body; 3 2 1)
    };
    ($matrix:expr, $B:ident => $body:expr; $($size:literal)*) => {
        $(if $matrix.block().0.is_multiple_of($size) && $matrix.block().1.is_multiple_of($size) {
            const $B: usize = $size;
            $body
        } else)* {
            unreachable!("one divides every size")
        }
    };
}
pub(crate) use with_tile_size;

/// Some of the columns in a rank's rows. Each kind is numbered from zero.
#[derive(Clone, Copy, PartialEq)]
pub enum Columns {
    Owned,
    Ghost,
}

/// One part of a matrix, in rows of B x B tiles.
#[derive(Clone, Copy)]
pub struct Tiling<'a, const B: usize> {
    pub part: Columns,
    pattern: &'a Pattern,
    block: (usize, usize),
    /// Where the entries of each block row begin and end.
    starts: &'a [usize],
    ends: &'a [usize],
    first_column: usize,
}

impl<'a, const B: usize> Tiling<'a, B> {
    /// The owned columns.
    pub fn new(matrix: &'a Matrix) -> Self {
        Self::of(matrix, Columns::Owned)
    }

    pub fn of(matrix: &'a Matrix, part: Columns) -> Self {
        let pattern = &**matrix.pattern();
        let (all, middles) = (&pattern.graph.starts[..], pattern.owned_ends());
        let (starts, ends, first_column) = match part {
            Columns::Owned => (all, middles, 0),
            Columns::Ghost => (middles, &all[1..], pattern.columns.owned()),
        };
        Self { part, pattern, block: matrix.block(), starts, ends, first_column }
    }

    pub fn rows(self) -> usize {
        self.pattern.graph.len() * (self.block.0 / B)
    }

    /// The entries of the block row that a row of tiles lies in.
    #[inline(always)]
    fn entries(self, i: usize) -> Range<usize> {
        let row = if self.block.0 == B { i } else { i * B / self.block.0 };
        self.starts[row]..self.ends[row]
    }

    /// The number of tiles in a row.
    pub fn length(self, i: usize) -> usize {
        self.entries(i).len() * (self.block.1 / B)
    }

    /// The values of the block row that a row of tiles lies in.
    #[inline(always)]
    pub fn span(self, values: &[f64], i: usize) -> &[f64] {
        let (entries, size) = (self.entries(i), self.block.0 * self.block.1);
        &values[entries.start * size..entries.end * size]
    }

    /// Calls `visit(column, position of its first value)` for each tile of a row, from the left.
    #[inline(always)]
    pub fn for_row(self, i: usize, mut visit: impl FnMut(usize, usize)) {
        let column = |entry: usize| self.pattern.graph.items[entry] as usize - self.first_column;
        if self.block == (B, B) {
            for entry in self.entries(i) {
                visit(column(entry), entry * B * B);
            }
            return;
        }
        let (height, width) = self.block;
        let across = width / B;
        let r = i * B % height;
        for entry in self.entries(i) {
            for c in 0..across {
                visit(column(entry) * across + c, (entry * height + r) * width + c * B);
            }
        }
    }

    #[inline(always)]
    pub fn tile<S: Real>(self, values: &[f64], at: usize) -> [[S; B]; B] {
        let mut tile = [[S::ZERO; B]; B];
        if self.block.1 == B {
            for (entry, &value) in tile.as_flattened_mut().iter_mut().zip(&values[at..][..B * B]) {
                *entry = S::of(value);
            }
            return tile;
        }
        for r in 0..B {
            for c in 0..B {
                tile[r][c] = S::of(values[at + r * self.block.1 + c]);
            }
        }
        tile
    }
}
