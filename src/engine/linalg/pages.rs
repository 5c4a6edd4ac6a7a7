//! Large arrays on large pages.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::error::{Error, Result};

/// What a large array unwinds with if its bytes are not to be had.
struct OutOfMemory(usize);

/// Does `work`. If a large array in it finds no memory, it fails if it `may_fail`, and else unwinds.
pub(crate) fn within_memory<T>(may_fail: bool, work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| match payload.downcast_ref() {
        Some(&OutOfMemory(bytes)) if may_fail => Err(Error::OutOfMemory { bytes }),
        _ => resume_unwind(payload),
    })
}

/// `length` copies of `value`, in a `large_room`.
pub fn large_array<T: Clone>(value: T, length: usize) -> Vec<T> {
    let mut array = large_room(length);
    array.resize(length, value);
    array
}

/// Room for `length` items, on huge pages where the system grants them on request. Filling it then
/// takes few page faults, and a kernel that streams through it misses far fewer address
/// translations, which in a virtual machine is worth a fifth of its time.
pub(super) fn large_room<T>(length: usize) -> Vec<T> {
    let mut array = Vec::<T>::new();
    if array.try_reserve_exact(length).is_err() {
        resume_unwind(Box::new(OutOfMemory(length.saturating_mul(size_of::<T>()))));
    }
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let start = array.as_mut_ptr().cast::<u8>();
        let skipped = start.align_offset(HUGE_PAGE);
        let bytes = (length * size_of::<T>()).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if bytes > 0 {
            // SAFETY: the range lies inside the allocation, and the advice changes no contents.
            // If it is refused, the pages stay as they are.
            unsafe { libc::madvise(start.add(skipped).cast(), bytes, libc::MADV_HUGEPAGE) };
        }
    }
    array
}
