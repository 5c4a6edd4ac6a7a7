//! The product with a matrix's transpose, which is not formed.

use super::sparse::Matrix;
use super::tiling::{Columns, Tiling, with_tile_size};
use crate::linalg::simd::{Pack, read_ahead, vectorised};

impl Matrix {
    /// y += alpha A^T x, on one thread. Collective.
    pub(crate) fn add_transposed_product(&self, alpha: f64, x: &[f64], y: &mut [f64]) {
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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::linalg::{Operator, Pattern};
    use crate::parallel::{Comm, Layout};

    #[test]
    fn it_matches_the_product_with_the_transpose_itself() {
        let [rows, columns] = [30, 17].map(|n| Layout::new(&Comm::solo(), n));
        let graph = (0..30).map(|i| (0..i % 4).map(move |k| (i + 5 * k) % 17)).collect();
        let pattern = Arc::new(Pattern::new(&rows, &columns, &graph));
        let wave = |n: usize| (0..n).map(|k| (k as f64).sin()).collect::<Vec<_>>();
        for (height, width) in [(1, 1), (2, 2), (3, 3), (3, 1), (4, 2)] {
            let values = wave(pattern.entries() * height * width);
            let matrix = Matrix::new(pattern.clone(), (height, width), values);
            let transpose = matrix.transposed();
            transpose.refresh().unwrap();
            let (x, mut y, mut expected) = (wave(30 * height), wave(17 * width), wave(17 * width));
            matrix.add_transposed_product(-2.0, &x, &mut y);
            transpose.add_product(-2.0, &x, &mut expected);
            assert!(y.iter().zip(&expected).all(|(y, expected)| (y - expected).abs() < 1e-13));
        }
    }
}
