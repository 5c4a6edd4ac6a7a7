//! A copy of a matrix in fixed point, which is multiplied with half the memory traffic.
//!
//! Rows of like length are multiplied four at a time, so that no sum waits for another. This is the
//! sliced format of Kreutzer, Hager, Wellein, Fehske and Bishop, SIAM J. Sci. Comput. 36 (2014).

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::entries::{FULL_SCALE, Stores};
use crate::error::Result;
use crate::linalg::pages::large_array;
use crate::linalg::simd::{Pack, opaque, read_ahead, vectorised};
use crate::linalg::{Matrix, NONE, Operator};
use crate::parallel::threads::for_chunks;

/// The block rows in a slice.
const HEIGHT: usize = 4;
/// Rows are sorted by length among this many, which are a piece of work.
const WINDOW: usize = 512;

/// Each entry is off by at most 2.4e-10 of the largest in its block row. The columns of other ranks
/// are few, and are left to the matrix itself.
pub(crate) struct Rounded {
    matrix: Arc<Matrix>,
    slices: Vec<Slice>,
    /// For each slice and each step along its rows, their columns; and likewise their blocks.
    columns: Vec<[u32; HEIGHT]>,
    values: Vec<i32>,
}

struct Slice {
    /// Where they are in their window, or `NONE`.
    rows: [u32; HEIGHT],
    units: [f32; HEIGHT],
    steps: Range<u32>,
}

impl Rounded {
    /// Declines a matrix whose blocks have no kernel.
    pub fn new(matrix: &Arc<Matrix>) -> Option<Self> {
        let ((1, 1) | (2, 2) | (3, 3)) = matrix.block() else { return None };
        let mut slices = Vec::new();
        let mut columns = Vec::new();
        let graph = &matrix.pattern().graph;
        for first in (0..graph.len()).step_by(WINDOW) {
            let mut order: Vec<u32> = (0..WINDOW.min(graph.len() - first) as u32).collect();
            order.sort_by_key(|&row| entries(matrix, first, row).len());
            for some in order.chunks(HEIGHT) {
                let rows = std::array::from_fn(|m| some.get(m).copied().unwrap_or(NONE));
                let own = rows.map(|row| &graph.items[entries(matrix, first, row)]);
                // A short row goes on with zeros, in the columns of the longest.
                let longest = own[some.len() - 1];
                let start = columns.len() as u32;
                let step = |(k, spare)| own.map(|own: &[u32]| *own.get(k).unwrap_or(spare));
                columns.extend(longest.iter().enumerate().map(step));
                let steps = start..columns.len() as u32;
                slices.push(Slice { rows, units: [0.0; HEIGHT], steps });
            }
        }
        columns.shrink_to_fit();
        let values = large_array(0, columns.len() * HEIGHT * matrix.block().0.pow(2));
        Some(Self { matrix: matrix.clone(), slices, columns, values })
    }

    /// Takes in the matrix's current values. Collective.
    pub fn update(&mut self) -> Result<()> {
        self.matrix.refresh()?;
        match self.matrix.block().0 {
            1 => self.round::<1>(),
            2 => self.round::<4>(),
            _ => self.round::<9>(),
        }
        Ok(())
    }

    /// For blocks of N entries.
    fn round<const N: usize>(&mut self) {
        let matrix = &*self.matrix;
        let exact = self.matrix.values();
        let exact = exact.as_chunks::<N>().0;
        let mut rest = self.values.as_chunks_mut::<N>().0.as_chunks_mut::<HEIGHT>().0;
        let windows = self.slices.chunks_mut(WINDOW / HEIGHT).filter_map(|slices| {
            let steps = slices.iter().map(|slice| slice.steps.len()).sum::<usize>();
            Some((slices, rest.split_off_mut(..steps)?))
        });
        let windows: Vec<_> = windows.collect();
        windows.into_par_iter().enumerate().for_each(|(window, (slices, values))| {
            let first_step = slices[0].steps.start;
            vectorised!(for Slice { rows, units, steps } in slices {
                let values = &mut values[(steps.start - first_step) as usize..];
                for m in 0..HEIGHT {
                    let row = &exact[entries(matrix, window * WINDOW, rows[m])];
                    for a in row.iter() {
                        read_ahead(a);
                    }
                    units[m] = unit_of(row.as_flattened());
                    let units = 1.0 / f64::from(units[m]);
                    for (whole, a) in values.iter_mut().zip(row) {
                        let mut block = [0; N];
                        for k in 0..N {
                            block[k] = i32::store(a[k] * units);
                        }
                        whole[m] = block;
                    }
                }
            });
        });
    }

    /// y = A x. Collective.
    pub fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.matrix.multiply_with(1, 1.0, x, y, |_, y| match self.matrix.block().0 {
            1 => self.multiply::<1>(x, y),
            2 => self.multiply::<2>(x, y),
            _ => self.multiply::<3>(x, y),
        });
    }

    fn multiply<const B: usize>(&self, x: &[f64], y: &mut [f64]) {
        let values = self.values.as_chunks::<B>().0.as_chunks::<B>().0.as_chunks::<HEIGHT>().0;
        for_chunks(y.as_chunks_mut::<B>().0, WINDOW, |first, y| {
            let slices = &self.slices[first / HEIGHT..][..y.len().div_ceil(HEIGHT)];
            vectorised!({
                let x = x.as_chunks::<B>().0;
                for slice in slices {
                    read_ahead(slice);
                    let steps = slice.steps.start as usize..slice.steps.end as usize;
                    let sums = slice_product(&values[steps.clone()], &self.columns[steps], x);
                    for m in 0..HEIGHT {
                        let Some(y) = y.get_mut(slice.rows[m] as usize) else { continue };
                        for r in 0..B {
                            let sum = (1..B).fold(sums[m][r][0], |sum, c| sum + sums[m][r][c]);
                            y[r] = f64::from(slice.units[m]) * sum;
                        }
                    }
                }
            });
        });
    }
}

/// The entries in the owned columns of a `row` of the window that begins at `first`.
#[inline(always)]
fn entries(matrix: &Matrix, first: usize, row: u32) -> Range<usize> {
    let pattern = matrix.pattern();
    let i = first + row as usize;
    if row == NONE { 0..0 } else { pattern.graph.starts[i]..pattern.owned_ends()[i] }
}

/// What the entries of a row are rounded to multiples of. It is not finite unless they are.
#[inline(always)]
fn unit_of(row: &[f64]) -> f32 {
    // Magnitudes order as their bits do, with NaN on top.
    let largest = f64::from_bits(row.iter().map(|a| a.abs().to_bits()).fold(0, u64::max));
    (largest / FULL_SCALE) as f32 + f32::MIN_POSITIVE
}

/// For each row of a slice and each place in a block, the sum of the products at that place.
#[inline(always)]
fn slice_product<const B: usize>(
    values: &[[[[i32; B]; B]; HEIGHT]],
    columns: &[[u32; HEIGHT]],
    x: &[[f64; B]],
) -> [[[f64; B]; B]; HEIGHT] {
    let mut sums = [[[0.0; B]; B]; HEIGHT];
    for (a, j) in values.iter().zip(columns) {
        read_ahead(a);
        read_ahead(j);
        for m in 0..HEIGHT {
            let x = &x[j[m] as usize];
            for r in 0..B {
                for c in 0..B {
                    sums[m][r][c] = sums[m][r][c].add_mul(a[m][r][c].load(), x[c]);
                }
            }
        }
    }
    opaque(sums)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Pattern;
    use crate::parallel::{Comm, Layout};

    #[test]
    fn a_product_is_right_to_nine_digits_of_each_row_and_follows_the_matrix() {
        let n = 20 * WINDOW as u64 + 5;
        let size = |i: usize| 10f64.powi(i as i32 % 30 - 15);
        let layout = Layout::new(&Comm::solo(), n as usize);
        let graph = (0..n).map(|i| (0..1 + i % 3).map(move |k| (i + k * k) % n)).collect();
        let pattern = Arc::new(Pattern::new(&layout, &layout, &graph));
        for b in 1..=3 {
            let row = |k: usize| pattern.graph.starts.partition_point(|&at| at * b * b <= k) - 1;
            let entry = |k: usize| (k as f64).sin() * size(row(k));
            let values = (0..pattern.entries() * b * b).map(entry).collect();
            let matrix = Matrix::new(pattern.clone(), (b, b), values);
            let x: Vec<f64> = (0..n as usize * b).map(|i| (i as f64).cos()).collect();
            let (mut rounded, [mut y, mut z]) =
                (Rounded::new(&matrix).unwrap(), [x.clone(), x.clone()]);
            for _ in 0..2 {
                rounded.update().unwrap();
                rounded.apply(&x, &mut y);
                matrix.apply(&x, &mut z).unwrap();
                let bound = |i: usize| 2.4e-10 * (3 * b) as f64 * size(i / b);
                assert!((0..x.len()).all(|i| (y[i] - z[i]).abs() <= bound(i)));
                matrix.modify(|values| values.iter_mut().for_each(|a| *a *= -0.5));
            }
        }
    }
}
