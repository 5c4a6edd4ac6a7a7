//! The part of a square matrix that one rank owns, cut into small tiles and stored as two strict
//! triangles, for the substitutions of SOR and incomplete factorisations.
//!
//! Each triangle lies in memory in the order of its sweep, and each row ends with the tile nearest
//! to the diagonal. So a sweep reads one stream, and waits for the previous row only at the end.

use crate::linalg::matrix::tiling::Tiling;
use crate::linalg::simd::read_ahead;
use crate::linalg::{Jagged, Real};

pub(crate) type Tile<S, const B: usize> = [[S; B]; B];

/// A strict triangle, row by row in the order of its sweep.
pub(crate) struct Triangle<S, const B: usize> {
    pub graph: Jagged<u32>,
    pub tiles: Vec<Tile<S, B>>,
}

impl<S: Real, const B: usize> Triangle<S, B> {
    /// The lower and upper triangles of zeros with these ascending columns in each row.
    pub fn pair(lower: Jagged<u32>, mut upper: Jagged<u32>) -> [Self; 2] {
        let total = upper.items.len();
        upper.items.reverse();
        upper.starts.reverse();
        for start in upper.starts.iter_mut() {
            *start = total - *start;
        }
        [lower, upper]
            .map(|graph| Self { tiles: vec![[[S::ZERO; B]; B]; graph.items.len()], graph })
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
    pub fn row(&self, k: usize) -> impl Iterator<Item = (usize, &Tile<S, B>)> {
        let range = self.graph.range(k);
        self.graph.items[range.clone()].iter().map(|&j| j as usize).zip(&self.tiles[range])
    }

    #[inline(always)]
    pub fn row_mut(&mut self, k: usize) -> impl Iterator<Item = (usize, &mut Tile<S, B>)> {
        let range = self.graph.range(k);
        self.graph.items[range.clone()].iter().map(|&j| j as usize).zip(&mut self.tiles[range])
    }

    /// `y` less the product of the `k`th row of the sweep with `x`. `latest` is the index and value
    /// of the entry of `x` that was written last, which is quicker to use than to read back.
    #[inline(always)]
    pub fn subtract(&self, k: usize, x: &[[S; B]], latest: Latest<S, B>, mut y: [S; B]) -> [S; B] {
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

pub(crate) type Latest<S, const B: usize> = (usize, [S; B]);

#[inline(always)]
fn subtract_product<S: Real, const B: usize>(mut y: [S; B], a: &Tile<S, B>, x: &[S; B]) -> [S; B] {
    for r in 0..B {
        y[r] = if B == 1 { y[r].sub_mul(a[r][0], x[0]) } else { y[r] - dot(&a[r], x) };
    }
    y
}

#[inline(always)]
pub fn dot<S: Real, const B: usize>(a: &[S; B], x: &[S; B]) -> S {
    let mut sum = a[0] * x[0];
    for c in 1..B {
        sum = sum.add_mul(a[c], x[c]);
    }
    sum
}

#[inline(always)]
pub fn product<S: Real, const B: usize>(a: &Tile<S, B>, b: &Tile<S, B>) -> Tile<S, B> {
    let mut product = [[S::ZERO; B]; B];
    for r in 0..B {
        for c in 0..B {
            product[r][c] = a[r][0] * b[0][c];
            for k in 1..B {
                product[r][c] = product[r][c].add_mul(a[r][k], b[k][c]);
            }
        }
    }
    product
}
