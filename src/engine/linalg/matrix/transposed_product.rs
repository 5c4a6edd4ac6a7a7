//! The product with a matrix's transpose, which is not formed.

use super::sparse::Matrix;
use super::tiling::{Columns, Tiling, with_tile_size};
use crate::linalg::simd::{Pack, read_ahead, vectorised};

impl Matrix {
    /// y += alpha A^T x, on one thread. Collective.
    pub fn add_transposed_product(&self, alpha: f64, x: &[f64], y: &mut [f64]) {
        let (pattern, width) = (self.pattern(), self.block().1);
        let mut ghosts = self.ghosts.lock();
        ghosts.clear();
        ghosts.resize(pattern.ghosts.len() * width, 0.0);
        with_tile_size!(self, B => {
            add_rows(Tiling::<B>::new(self), &self.values(), alpha, x, y);
            if !ghosts.is_empty() {
                add_rows(Tiling::<B>::of(self, Columns::Ghost), &self.values(), alpha, x, &mut ghosts);
            }
        });
        pattern.halo.add_back(width, &ghosts, y);
    }
}

/// Adds each row to `y`, times `alpha` and its entry of `x`.
fn add_rows<const B: usize>(
    tiling: Tiling<B>,
    values: &[f64],
    alpha: f64,
    x: &[f64],
    y: &mut [f64],
) {
    let y = y.as_chunks_mut::<B>().0;
    vectorised!(for (i, x) in x.as_chunks::<B>().0.iter().enumerate() {
        let weights = x.map(|x| alpha * x);
        tiling.for_row(
            i,
            #[inline(always)]
            |j, at| {
                read_ahead(values[at..].as_ptr().cast::<[[f64; B]; B]>());
                let tile: [[f64; B]; B] = tiling.tile(values, at);
                let mut sums = y[j];
                for r in 0..B {
                    for c in 0..B {
                        sums[c] = sums[c].add_mul(weights[r], tile[r][c]);
                    }
                }
                y[j] = sums;
            },
        );
    });
}
