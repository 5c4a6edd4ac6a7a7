//! The part of a square matrix that one rank owns, cut into small tiles and stored as two strict
//! triangles, for the substitutions of SOR and incomplete factorisations.
//!
//! Each triangle lies in memory in the order of its sweep, and each row ends with the tile nearest
//! to the diagonal. So a sweep reads one stream, and waits for the previous row only at the end.

use crate::linalg::simd::read_ahead;
use crate::linalg::{Jagged, Matrix, Pattern};

pub(crate) type Tile<const B: usize> = [[f64; B]; B];

/// Evaluates an expression with a constant tile size that divides the matrix's block size.
macro_rules! with_tile_size {
    ($matrix:expr, $B:ident => $body:expr) => {
        with_tile_size!($matrix, $B => $body; 3 2 1)
    };
    ($matrix:expr, $B:ident => $body:expr; $($size:literal)*) => {
        $(if $matrix.block().0.is_multiple_of($size) {
            const $B: usize = $size;
            $body
        } else)* {
            unreachable!("one divides every size")
        }
    };
}
pub(crate) use with_tile_size;

/// The owned columns of a matrix, in rows of B x B tiles.
#[derive(Clone, Copy)]
pub(crate) struct Tiling<'a, const B: usize> {
    pattern: &'a Pattern,
    block: usize,
}

impl<'a, const B: usize> Tiling<'a, B> {
    pub fn new(matrix: &'a Matrix) -> Self {
        Self { pattern: matrix.pattern(), block: matrix.block().0 }
    }

    pub fn rows(self) -> usize {
        self.pattern.graph.len() * (self.block / B)
    }

    /// Calls `visit(column, position of its first value)` for each tile of a row, from the left.
    #[inline(always)]
    pub fn for_row(self, i: usize, mut visit: impl FnMut(usize, usize)) {
        let graph = &self.pattern.graph;
        let ends = self.pattern.owned_ends();
        let b = self.block;
        if b == B {
            for at in graph.starts[i]..ends[i] {
                visit(graph.items[at] as usize, at * B * B);
            }
            return;
        }
        let across = b / B;
        let row = i * B / b;
        let r = i * B % b;
        for entry in graph.starts[row]..ends[row] {
            for c in 0..across {
                visit(graph.items[entry] as usize * across + c, (entry * b + r) * b + c * B);
            }
        }
    }

    #[inline(always)]
    pub fn tile(self, values: &[f64], at: usize) -> Tile<B> {
        std::array::from_fn(|r| std::array::from_fn(|c| values[at + r * self.block + c]))
    }
}

/// A strict triangle, row by row in the order of its sweep.
pub(crate) struct Triangle<const B: usize> {
    pub graph: Jagged<u32>,
    pub tiles: Vec<Tile<B>>,
}

impl<const B: usize> Triangle<B> {
    /// The lower and upper triangles of zeros with these ascending columns in each row.
    pub fn pair(lower: Jagged<u32>, mut upper: Jagged<u32>) -> [Self; 2] {
        let total = upper.items.len();
        upper.items.reverse();
        upper.starts.reverse();
        for start in upper.starts.iter_mut() {
            *start = total - *start;
        }
        [lower, upper].map(|graph| Self { tiles: vec![[[0.0; B]; B]; graph.items.len()], graph })
    }

    /// The triangles with the pattern of a matrix.
    pub fn pair_like(tiling: Tiling<B>) -> [Self; 2] {
        let mut lower = Jagged::default();
        let mut upper = Jagged::default();
        for i in 0..tiling.rows() {
            tiling.for_row(i, |j, _| match j.cmp(&i) {
                std::cmp::Ordering::Less => lower.items.push(j as u32),
                std::cmp::Ordering::Equal => {}
                std::cmp::Ordering::Greater => upper.items.push(j as u32),
            });
            lower.push([]);
            upper.push([]);
        }
        Self::pair(lower, upper)
    }

    /// The columns and tiles of the `k`th row of the sweep.
    #[inline(always)]
    pub fn row(&self, k: usize) -> impl Iterator<Item = (usize, &Tile<B>)> {
        let range = self.graph.range(k);
        self.graph.items[range.clone()].iter().map(|&j| j as usize).zip(&self.tiles[range])
    }

    #[inline(always)]
    pub fn row_mut(&mut self, k: usize) -> impl Iterator<Item = (usize, &mut Tile<B>)> {
        let range = self.graph.range(k);
        self.graph.items[range.clone()].iter().map(|&j| j as usize).zip(&mut self.tiles[range])
    }

    /// `y` less the product of the `k`th row of the sweep with `x`. `latest` is the index and value
    /// of the entry of `x` that was written last, which is quicker to use than to read back.
    #[inline(always)]
    pub fn subtract(
        &self,
        k: usize,
        x: &[[f64; B]],
        latest: Latest<B>,
        mut y: [f64; B],
    ) -> [f64; B] {
        let range = self.graph.range(k);
        let columns = &self.graph.items[range.clone()];
        let tiles = &self.tiles[range];
        let Some(((&nearest, columns), (last, tiles))) =
            columns.split_last().zip(tiles.split_last())
        else {
            return y;
        };
        for (&j, a) in columns.iter().zip(tiles) {
            if B > 1 {
                read_ahead(a);
            }
            y = subtract_product(y, a, &x[j as usize]);
        }
        read_ahead(last);
        if nearest as usize == latest.0 {
            subtract_product(y, last, &latest.1)
        } else {
            subtract_product(y, last, &x[nearest as usize])
        }
    }
}

pub(crate) type Latest<const B: usize> = (usize, [f64; B]);

#[inline(always)]
fn subtract_product<const B: usize>(mut y: [f64; B], a: &Tile<B>, x: &[f64; B]) -> [f64; B] {
    for r in 0..B {
        y[r] = if B == 1 { (-a[r][0]).mul_add(x[0], y[r]) } else { y[r] - dot(&a[r], x) };
    }
    y
}

#[inline(always)]
pub(crate) fn dot<const B: usize>(a: &[f64; B], x: &[f64; B]) -> f64 {
    let mut sum = a[0] * x[0];
    for c in 1..B {
        sum = a[c].mul_add(x[c], sum);
    }
    sum
}

#[inline(always)]
pub(crate) fn product<const B: usize>(a: &Tile<B>, b: &Tile<B>) -> Tile<B> {
    let mut product = [[0.0; B]; B];
    for r in 0..B {
        for c in 0..B {
            product[r][c] = a[r][0] * b[0][c];
            for k in 1..B {
                product[r][c] = a[r][k].mul_add(b[k][c], product[r][c]);
            }
        }
    }
    product
}
