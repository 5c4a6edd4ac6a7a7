//! Large arrays on large pages.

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
    let mut array = Vec::<T>::with_capacity(length);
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
