//! Threaded loops whose results do not depend on the number of threads.
//!
//! Work is cut into chunks of a fixed size and partial sums are added in a fixed binary tree, so
//! threads decide who computes a number and never how.

use std::marker::PhantomData;
use std::ops::Range;

/// Runs `work(offset, chunk)` on each chunk of `data`, and sums the results.
pub(crate) fn sum_chunks<T: Send, const N: usize>(
    data: &mut [T],
    chunk: usize,
    work: impl Fn(usize, &mut [T]) -> [f64; N] + Sync,
) -> [f64; N] {
    fn halve<T: Send, const N: usize>(
        offset: usize,
        data: &mut [T],
        chunk: usize,
        threaded: bool,
        work: &(dyn Fn(usize, &mut [T]) -> [f64; N] + Sync),
    ) -> [f64; N] {
        if data.len() <= chunk {
            return work(offset, data);
        }
        let middle = data.len().div_ceil(chunk) / 2 * chunk;
        let (left, right) = data.split_at_mut(middle);
        let mut left = || halve(offset, left, chunk, threaded, work);
        let mut right = || halve(offset + middle, right, chunk, threaded, work);
        let (a, b) = if threaded { rayon::join(left, right) } else { (left(), right()) };
        std::array::from_fn(|i| a[i] + b[i])
    }
    // Waking a thread costs more than a few chunks of work.
    let threaded = data.len() > 3 * chunk && rayon::current_num_threads() > 1;
    halve(0, data, chunk, threaded, &work)
}

/// Runs `work(offset, chunk)` on each chunk of `data`.
pub(crate) fn for_chunks<T: Send>(
    data: &mut [T],
    chunk: usize,
    work: impl Fn(usize, &mut [T]) + Sync,
) {
    sum_chunks(data, chunk, |offset, part| {
        work(offset, part);
        []
    });
}

/// Sums `work` over the chunks of `0..length`.
pub(crate) fn sum_ranges<const N: usize>(
    length: usize,
    chunk: usize,
    work: impl Fn(Range<usize>) -> [f64; N] + Sync,
) -> [f64; N] {
    sum_chunks(&mut vec![(); length], chunk, |offset, part| work(offset..offset + part.len()))
}

/// A slice that several threads write to at places which the caller knows to be disjoint.
pub(crate) struct SharedSlice<'a> {
    start: *mut f64,
    length: usize,
    borrow: PhantomData<&'a mut [f64]>,
}

// SAFETY: the slice is borrowed exclusively, and the contract of `part` rules out races.
unsafe impl Sync for SharedSlice<'_> {}

impl<'a> SharedSlice<'a> {
    pub fn new(slice: &'a mut [f64]) -> Self {
        Self { start: slice.as_mut_ptr(), length: slice.len(), borrow: PhantomData }
    }

    /// Where an entry lies.
    #[inline(always)]
    pub fn address(&self, at: usize) -> *const f64 {
        self.start.wrapping_add(at)
    }

    /// The `length` entries from `start` on.
    ///
    /// # Safety
    /// No other reference to any of them may be alive, on this thread or another.
    #[allow(clippy::mut_from_ref)]
    #[inline(always)]
    pub unsafe fn part(&self, start: usize, length: usize) -> &mut [f64] {
        assert!(start + length <= self.length);
        // SAFETY: the range is in bounds, and the caller vouches that it is not aliased.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(start), length) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_has_the_same_bits_on_any_number_of_threads() {
        let sum = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let terms = |range: Range<usize>| [range.map(|i| (i as f64).sin() * 1e8).sum()];
            pool.install(|| sum_ranges(100_003, 64, terms))[0].to_bits()
        };
        assert_eq!(sum(1), sum(2));
        assert_eq!(sum(1), sum(5));
    }
}
