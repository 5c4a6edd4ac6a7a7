//! The caller's transport.

use std::ffi::{c_int, c_void};

use saddlery::Transport;

/// Some words for one other rank, or from it.
#[repr(C)]
pub struct Message {
    /// The other rank.
    pub rank: c_int,
    /// The number of words, which is never zero.
    pub length: usize,
    /// The words. Those that are sent must not be changed.
    pub words: *mut u64,
}

/// The processes that share a problem, and the way between them. `saddlery_mpi.h` fills it in for MPI.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Ranks {
    /// This process, counted from 0.
    pub rank: c_int,
    /// The number of processes.
    pub size: c_int,
    /// Whether `exchange` may be called from another thread than the caller's, by one at a time.
    pub allows_threads: c_int,
    /// The first argument of the two functions.
    pub context: *mut c_void,
    /// Starts all the messages, waits for all of them, and returns zero. Those between two ranks have to
    /// arrive in the order in which they are sent.
    pub exchange: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            sends: usize,
            outgoing: *const Message,
            receives: usize,
            incoming: *const Message,
        ) -> c_int,
    >,
    /// Called when the handle is destroyed, unless it is null.
    pub release: Option<unsafe extern "C" fn(context: *mut c_void)>,
}

pub(crate) struct Given(pub Ranks);

// SAFETY: one thread at a time uses the context, and only the caller's unless it `allows_threads`.
unsafe impl Send for Given {}
// SAFETY: as for `Send`.
unsafe impl Sync for Given {}

impl Transport for Given {
    fn exchange(&self, outgoing: &[(usize, &[u64])], incoming: &mut [(usize, &mut [u64])]) {
        let message = |rank: usize, length, words| Message { rank: rank as c_int, length, words };
        let sent = Vec::from_iter(
            outgoing.iter().map(|it| message(it.0, it.1.len(), it.1.as_ptr().cast_mut())),
        );
        let awaited = Vec::from_iter(
            incoming.iter_mut().map(|it| message(it.0, it.1.len(), it.1.as_mut_ptr())),
        );
        let exchange = self.0.exchange.expect("it has been checked");
        // SAFETY: the buffers outlive the call, which is all that the function may ask.
        let status = unsafe {
            exchange(self.0.context, sent.len(), sent.as_ptr(), awaited.len(), awaited.as_ptr())
        };
        if status != 0 {
            std::panic::resume_unwind(Box::new(format!("the transport has returned {status}")));
        }
    }
}

impl Drop for Given {
    fn drop(&mut self) {
        // SAFETY: nothing uses the context after this.
        self.0.release.inspect(|release| unsafe { release(self.0.context) });
    }
}
