//! The dense kernels by which the pivots of a front update some of its later columns.

use std::ops::Range;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use crate::linalg::Scalar;
use crate::linalg::simd::vectorised;
use crate::parallel::threads;

/// Recursive halving ends at this many pivots.
pub(super) const PANEL: usize = 8;
/// The bytes in a cache line.
pub(super) const LINE_BYTES: usize = 64;
/// The most rows in one thread's share of a product. Fixed, so that threads change no bit.
const TILE_ROWS: usize = 768;

/// Some consecutive columns of a front, whose columns lie `stride` apart.
pub(super) struct Strip<'a, S> {
    /// The columns from the first of the front on, which hold L.
    pub factors: &'a [S],
    pub entries: &'a mut [S],
    pub stride: usize,
}

impl<S: Scalar> Strip<'_, S> {
    /// Multiplies the rows of the `pivots` by the inverse of their unit lower triangle.
    pub fn solve(&mut self, pivots: Range<usize>) {
        let Range { start, end } = pivots;
        if pivots.len() > PANEL {
            let middle = start + (pivots.len() / 2).next_multiple_of(PANEL);
            self.solve(start..middle);
            self.subtract_product(middle..end, start..middle);
            return self.solve(middle..end);
        }
        // Filled up with zeros, the triangle has a size for which the compiler unrolls the loops.
        let mut l = [[S::ZERO; PANEL]; PANEL];
        for k in 0..pivots.len() {
            let column = &self.factors[(start + k) * self.stride..];
            l[k][k + 1..pivots.len()].copy_from_slice(&column[start + k + 1..end]);
        }
        vectorised!(for column in self.entries.chunks_exact_mut(self.stride) {
            let column = &mut column[start..end];
            let mut x = [S::ZERO; PANEL];
            for k in 0..PANEL {
                x[k] = column.get(k).copied().unwrap_or(S::ZERO);
                for j in 0..k {
                    x[k] = x[k].sub_mul(l[j][k], x[j]);
                }
                if let Some(entry) = column.get_mut(k) {
                    *entry = x[k];
                }
            }
        });
    }

    /// Subtracts from the later `rows` their part of L times the rows of the `pivots`.
    pub fn subtract_product(&mut self, rows: Range<usize>, pivots: Range<usize>) {
        let (stride, columns) = (self.stride, self.entries.len() / self.stride);
        assert!(pivots.end <= rows.start && rows.end <= stride);
        let l = &self.factors[pivots.start * stride..pivots.end * stride];
        let entries = AtomicPtr::new(self.entries.as_mut_ptr());
        let height = even_share::<S>(rows.len().max(1), TILE_ROWS);
        threads::for_large_chunks(&mut vec![(); rows.len()], height, |at, tile| {
            let (first, entries, s) = (rows.start + at, entries.load(Relaxed), stride as isize);
            let (m, k) = (tile.len(), pivots.len());
            // SAFETY: all three blocks lie within their slices. Each tile writes only its own rows,
            // and reads beside them only those of the pivots, which none writes.
            unsafe {
                let (l, u, a) =
                    (l[first..].as_ptr(), entries.add(pivots.start), entries.add(first));
                S::GEMM(m, k, columns, S::of(-1.0), l, 1, s, u, 1, s, S::of(1.0), a, 1, s);
            }
        });
    }
}

/// The size, in whole cache lines, that cuts `total` into nearly equal parts of at most `limit`.
pub(super) fn even_share<S>(total: usize, limit: usize) -> usize {
    total.div_ceil(total.div_ceil(limit)).next_multiple_of(LINE_BYTES / size_of::<S>())
}
