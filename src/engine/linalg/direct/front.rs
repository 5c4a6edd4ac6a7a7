//! Partial LU factorisation of one dense front, with threshold pivoting.
//!
//! Only the leading, *fully summed* rows and columns may hold pivots. A column whose entries in
//! those rows are all small beside the rest is delayed: it stays in the Schur complement, for the
//! parent to try. Columns are eliminated by recursive halving, as in Toledo, "Locality of reference
//! in LU decomposition with partial pivoting" (1997), so that nearly all work is matrix products.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::controls::{Breakdown, Controls};
use super::strip::{LINE_BYTES, PANEL, Strip, even_share};
use crate::linalg::Scalar;
use crate::linalg::pages::large_array;
use crate::linalg::simd::vectorised;
use crate::parallel::threads;

/// A pivot is at least this fraction of the largest entry in its column.
const THRESHOLD: f64 = 0.05;
/// A diagonal entry of at least this fraction is taken without a search for a better one.
const DIAGONAL_THRESHOLD: f64 = 0.25;
/// The most columns in one thread's share of an update. Fixed, so that threads change no bit.
const STRIP_COLUMNS: usize = 384;

/// What the fronts of one factorisation share.
pub(super) struct Pivoting<'a> {
    /// A column that nowhere exceeds this shows the matrix to be singular.
    pub noise: f64,
    pub controls: Controls<'a>,
}

/// A square column-major matrix whose rows and columns are labelled with unknowns.
///
/// Every column starts a cache line, so no kernel's order of summation depends on the allocator.
#[derive(Default)]
pub(super) struct Front<S> {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    /// The leading rows and columns to which no later front adds anything.
    pub summed: usize,
    /// The leading rows and columns that hold L and U. The rest is their Schur complement.
    pub eliminated: usize,
    storage: Vec<S>,
    offset: usize,
    stride: usize,
}

impl<S: Scalar> Front<S> {
    /// The entries in a cache line.
    const LINE: usize = LINE_BYTES / size_of::<S>();

    /// Makes this the zero matrix of the size of its labels.
    pub fn zero(&mut self) {
        self.eliminated = 0;
        // An odd number of lines keeps the entries of a row in different cache sets.
        self.stride = (self.size().div_ceil(Self::LINE) | 1) * Self::LINE;
        let length = self.size() * self.stride + Self::LINE;
        if length > self.storage.len() {
            // The old storage goes first, to keep the peak low.
            self.storage = Vec::new();
            self.storage = large_array(S::ZERO, length);
        } else {
            self.storage[..length].fill(S::ZERO);
        }
        self.offset = (self.storage.as_ptr().addr() / size_of::<S>()).wrapping_neg() % Self::LINE;
    }

    pub fn size(&self) -> usize {
        self.rows.len()
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> &[S] {
        &self.storage[self.offset + j * self.stride..][..self.rows.len()]
    }

    #[inline(always)]
    pub fn column_mut(&mut self, j: usize) -> &mut [S] {
        &mut self.storage[self.offset + j * self.stride..][..self.rows.len()]
    }

    /// Eliminates as many fully summed columns as is stable.
    pub fn eliminate(&mut self, pivoting: &Pivoting) -> Result<(), Breakdown> {
        // Later pivots may have made a rejected column acceptable.
        while self.eliminated < self.summed {
            let next = self.factor(self.eliminated..self.summed, pivoting)?;
            if next == self.eliminated {
                break;
            }
            self.eliminated = next;
        }
        self.update(0..self.eliminated, self.summed..self.size(), pivoting)?;
        if self.summed == self.size() && pivoting.controls.drops_null_pivots {
            // Null columns have been delayed up to this root, and nothing else is left in it.
            let first = std::mem::replace(&mut self.eliminated, self.summed);
            for j in first..self.summed {
                self.column_mut(j)[first..].fill(S::ZERO);
                self.column_mut(j)[j] = S::of(1.0);
            }
        }
        Ok(())
    }

    /// Factors these columns, to which all earlier pivots have been applied. Returns the end of the
    /// new pivots. The rejected columns follow it, with the new pivots applied too.
    fn factor(&mut self, columns: Range<usize>, pivoting: &Pivoting) -> Result<usize, Breakdown> {
        if columns.len() <= PANEL {
            return vectorised!(self.factor_panel(columns, pivoting));
        }
        let Range { start, end } = columns;
        let middle = start + (columns.len() / 2).next_multiple_of(PANEL);
        let left = self.factor(start..middle, pivoting)?;
        self.update(start..left, middle..end, pivoting)?;
        let rejected = middle - left;
        for k in 0..rejected.min(end - middle) {
            self.swap_columns(left + k, end - 1 - k);
        }
        let right = self.factor(left..end - rejected, pivoting)?;
        self.update(left..right, end - rejected..end, pivoting)?;
        Ok(right)
    }

    /// As `factor`, one column at a time.
    #[inline(always)]
    fn factor_panel(
        &mut self,
        columns: Range<usize>,
        pivoting: &Pivoting,
    ) -> Result<usize, Breakdown> {
        let size = self.size();
        let stride = self.stride;
        let mut k = columns.start;
        for j in columns.clone() {
            let Some(i) = self.find_pivot(k, j, pivoting)? else { continue };
            self.swap_columns(k, j);
            self.swap_rows(k, i);
            let panel = &mut self.storage[self.offset..][k * stride..columns.end * stride];
            let (pivot_column, others) = panel.split_at_mut(stride);
            let reciprocal = S::of(1.0) / pivot_column[k];
            let multipliers = &mut pivot_column[k + 1..size];
            for l in multipliers.iter_mut() {
                *l *= reciprocal;
            }
            for other in others.chunks_exact_mut(stride) {
                let u = other[k];
                for (a, l) in other[k + 1..size].iter_mut().zip(&*multipliers) {
                    *a -= *l * u;
                }
            }
            k += 1;
        }
        Ok(k)
    }

    /// The row of an acceptable pivot in column `j`, once `k` pivots have been taken.
    #[inline(always)]
    fn find_pivot(
        &self,
        k: usize,
        j: usize,
        pivoting: &Pivoting,
    ) -> Result<Option<usize>, Breakdown> {
        let column = self.column(j);
        // Magnitudes order as their bits do, with NaN on top.
        let magnitude = |a: &S| a.wide().abs().to_bits();
        let largest = f64::from_bits(column[k..].iter().map(magnitude).fold(0, u64::max));
        if largest <= pivoting.noise && pivoting.controls.drops_null_pivots {
            return Ok(None);
        } else if largest <= pivoting.noise || !largest.is_finite() {
            return Err(Breakdown::Singular { row: self.columns[j] as usize });
        }
        if column[j].wide().abs() >= DIAGONAL_THRESHOLD * largest {
            return Ok(Some(j));
        }
        let best = (k..self.summed).max_by_key(|&i| magnitude(&column[i]));
        Ok(best.filter(|&i| column[i].wide().abs() >= THRESHOLD * largest))
    }

    /// Applies factored `pivots` to later `columns`: U12 = L11^-1 A12 and A22 -= L21 U12.
    fn update(
        &mut self,
        pivots: Range<usize>,
        columns: Range<usize>,
        pivoting: &Pivoting,
    ) -> Result<(), Breakdown> {
        if pivots.is_empty() || columns.is_empty() {
            return Ok(());
        }
        let (size, stride) = (self.size(), self.stride);
        let entries = &mut self.storage[self.offset..][..columns.end * stride];
        let (factors, right) = entries.split_at_mut(columns.start * stride);
        let stopped = AtomicBool::new(false);
        let width = even_share::<S>(columns.len(), STRIP_COLUMNS);
        threads::for_large_chunks(right, width * stride, |_, entries| {
            if (pivoting.controls.should_stop)() {
                return stopped.store(true, Relaxed);
            }
            let mut strip = Strip { factors, entries, stride };
            strip.solve(pivots.clone());
            strip.subtract_product(pivots.end..size, pivots.clone());
        });
        if stopped.into_inner() { Err(Breakdown::Stopped) } else { Ok(()) }
    }

    fn swap_rows(&mut self, a: usize, b: usize) {
        if a != b {
            self.rows.swap(a, b);
            for j in 0..self.size() {
                self.column_mut(j).swap(a, b);
            }
        }
    }

    fn swap_columns(&mut self, a: usize, b: usize) {
        if a != b {
            self.columns.swap(a, b);
            let [a, b] = [a, b].map(|j| self.offset + j * self.stride);
            (0..self.size()).for_each(|i| self.storage.swap(a + i, b + i));
        }
    }
}
