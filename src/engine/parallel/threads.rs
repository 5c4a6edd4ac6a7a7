//! Threaded loops whose results do not depend on the number of threads.
//!
//! Work is cut into chunks of a fixed size and partial sums are added in a fixed binary tree, so
//! threads decide who computes a number and never how.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Range;

thread_local! {
    static IS_ALONE: Cell<bool> = const { Cell::new(false) };
}

/// Does `work` with all its loops on this thread, and without any pool.
pub fn alone<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            IS_ALONE.set(self.0);
        }
    }
    let _restore = Restore(IS_ALONE.replace(true));
    work()
}

/// Whether this thread is inside [`alone`].
pub fn is_alone() -> bool {
    IS_ALONE.get()
}

/// The threads among which a loop may be shared.
pub(crate) fn count() -> usize {
    if is_alone() { 1 } else { rayon::current_num_threads() }
}

/// The one place that calls rayon, whose code would otherwise be compiled for every loop.
#[inline(never)]
fn join(threaded: bool, left: &mut (dyn FnMut() + Send), right: &mut (dyn FnMut() + Send)) {
    let _ = if threaded { rayon::join(left, right) } else { (left(), right()) };
}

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
    let (mut sums, mut more) = ([0.0; N], [0.0; N]);
    let mut left = || sums = halve(offset, left, chunk, threaded, work);
    let mut right = || more = halve(offset + middle, right, chunk, threaded, work);
    join(threaded, &mut left, &mut right);
    for i in 0..N {
        sums[i] += more[i];
    }
    sums
}

/// Runs `work(offset, chunk)` on each chunk of `data`, and sums the results.
pub fn sum_chunks<T: Send, const N: usize>(
    data: &mut [T],
    chunk: usize,
    work: impl Fn(usize, &mut [T]) -> [f64; N] + Sync,
) -> [f64; N] {
    // Waking a thread costs more than a few chunks of work.
    let threaded = data.len() > 3 * chunk && count() > 1;
    halve(0, data, chunk, threaded, &work)
}

/// Runs `work(offset, chunk)` on each chunk of `data`.
pub fn for_chunks<T: Send>(data: &mut [T], chunk: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    sum_chunks(data, chunk, |offset, part| {
        work(offset, part);
        []
    });
}

/// The same where even two chunks are worth two threads.
pub(crate) fn for_large_chunks<T: Send>(
    data: &mut [T],
    chunk: usize,
    work: impl Fn(usize, &mut [T]) + Sync,
) {
    if !data.is_empty() {
        let threaded = data.len() > chunk && count() > 1;
        halve(0, data, chunk, threaded, &|offset, part| (work(offset, part), []).1);
    }
}

/// The results of `work` on each of some large `tasks`, in their order.
pub(crate) fn map<T: Send, R: Send>(
    tasks: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> impl Iterator<Item = R> {
    let mut slots: Vec<_> = tasks.into_iter().map(|task| (Some(task), None)).collect();
    for_large_chunks(&mut slots, 1, |_, slot| slot[0].1 = slot[0].0.take().map(&work));
    slots.into_iter().filter_map(|(_, result)| result)
}

/// Runs `work` on each of some large `tasks`, with its number.
pub(crate) fn for_each<T: Send>(tasks: &mut [T], work: impl Fn(usize, &mut T) + Sync) {
    for_large_chunks(tasks, 1, |index, task| work(index, &mut task[0]));
}

/// Sums `work` over the chunks of `0..length`.
pub fn sum_ranges<const N: usize>(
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
