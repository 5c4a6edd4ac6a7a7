//! Ending with a message and a status, and not with an abort, when memory runs out. It is the
//! program's, and stands here to be optimised.

use std::alloc::{GlobalAlloc, Layout, System};

/// The system's allocator, except that it ends the program at the first refusal.
pub struct Allocator;

fn granted(memory: *mut u8, bytes: usize) -> *mut u8 {
    if memory.is_null() {
        // Standard error has no buffer, so this needs no memory.
        eprintln!(
            "error: out of memory: a further {} MB are not to be had\n  help: solve a smaller \
             problem, or choose a preconditioner that stores less",
            bytes.div_ceil(1_000_000)
        );
        // SAFETY: it ends the process, without the handlers that might ask for more.
        #[cfg(unix)]
        unsafe {
            libc::_exit(2)
        };
        #[cfg(not(unix))]
        std::process::exit(2);
    }
    memory
}

// SAFETY: every call is passed on to the system's allocator as it is.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: likewise.
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: likewise.
        granted(unsafe { System.realloc(memory, layout, bytes) }, bytes)
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: likewise.
        unsafe { System.dealloc(memory, layout) }
    }
}
