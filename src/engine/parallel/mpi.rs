//! The backend over MPI.

use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::*;

use super::comm::{Backend, Comm, Message, Parcels, Reduction};
use crate::error::{Error, Result};

struct Mpi {
    ranks: SimpleCommunicator,
    /// Counts the calls of `deliver`.
    deliveries: AtomicI32,
}

// SAFETY: the handle is an opaque token. Only the thread that runs a solve makes calls on it: work
// that is handed to other threads uses solo communicators.
unsafe impl Send for Mpi {}
// SAFETY: as for `Send`.
unsafe impl Sync for Mpi {}

/// MUMPS may be given the blocks of one rank by any of its threads, one at a time.
const THREADING: mpi::Threading =
    if cfg!(feature = "mumps") { mpi::Threading::Serialized } else { mpi::Threading::Funneled };

/// The communicator of some ranks, whose handle it takes over.
pub fn communicator(ranks: SimpleCommunicator) -> Comm {
    let (rank, size) = (ranks.rank() as usize, ranks.size() as usize);
    Comm::over(Arc::new(Mpi { ranks, deliveries: AtomicI32::new(0) }), rank, size)
}

/// This process alone, as Fortran knows it. MPI is started if nobody has done so.
#[cfg(feature = "mumps")]
pub(crate) fn alone_in_fortran() -> i32 {
    // The thread that starts MPI has to end it, so one is kept for that. It meets the others once MPI
    // has started, when the process ends, and once MPI has ended.
    static MEETING: std::sync::Barrier = std::sync::Barrier::new(2);
    extern "C" fn finalise() {
        MEETING.wait();
        MEETING.wait();
    }
    static STARTED: std::sync::Once = std::sync::Once::new();
    STARTED.call_once(|| {
        std::thread::spawn(|| {
            let Some((universe, _)) = mpi::initialize_with_threading(THREADING) else {
                return MEETING.wait();
            };
            // SAFETY: the function takes nothing and lives as long as the process.
            unsafe { libc::atexit(finalise) };
            MEETING.wait();
            MEETING.wait();
            drop(universe);
            MEETING.wait()
        });
        MEETING.wait();
    });
    // SAFETY: MPI has been started.
    unsafe { mpi::ffi::RSMPI_Comm_c2f(mpi::ffi::RSMPI_COMM_SELF) }
}

/// The communicator of all processes, and the session that it lives in.
pub(super) fn start() -> Result<(Comm, Session)> {
    let (universe, granted) = mpi::initialize_with_threading(THREADING)
        .ok_or_else(|| Error::input("MPI has been started already"))?;
    let world = universe.world();
    let neighbours = world.split_shared(0).size() as usize;

    // A rank that unwound on its own would leave the others waiting for ever. Only the main thread
    // may call MPI; the panic of a worker is passed on to it, and ends in the drop of the session.
    let report = std::panic::take_hook();
    let main = std::thread::current().id();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        if std::thread::current().id() == main {
            SimpleCommunicator::world().abort(PANIC_STATUS);
        }
    }));
    let comm = communicator(world);
    let allows_threads = !comm.any(granted < THREADING);
    Ok((comm, Session { neighbours, allows_threads, _universe: universe }))
}

/// The exit status of a Rust program that panics.
const PANIC_STATUS: i32 = 101;

/// MPI, for as long as it runs.
pub(super) struct Session {
    pub neighbours: usize,
    pub allows_threads: bool,
    _universe: mpi::environment::Universe,
}

impl Drop for Session {
    fn drop(&mut self) {
        if std::thread::panicking() {
            SimpleCommunicator::world().abort(PANIC_STATUS);
        }
    }
}

impl Backend for Mpi {
    fn sum(&self, values: &mut [f64]) {
        const BATCH: usize = 256;
        for batch in values.chunks_mut(BATCH) {
            let mine = &mut [0.0; BATCH][..batch.len()];
            mine.copy_from_slice(batch);
            self.ranks.all_reduce_into(&*mine, batch, SystemOperation::sum());
        }
    }

    fn all_gather(&self, mine: &[u64], all: &mut [u64]) {
        self.ranks.all_gather_into(mine, all);
    }

    fn reduce(&self, reduction: Reduction, words: &mut [u64]) {
        let operation = match reduction {
            Reduction::Sum => SystemOperation::sum(),
            Reduction::Max => SystemOperation::max(),
            Reduction::Xor => SystemOperation::bitwise_xor(),
        };
        // Some libraries compare unsigned words as if they had a sign, so they are given one.
        let bias = if matches!(reduction, Reduction::Max) { 1 << 63 } else { 0 };
        let mine: Vec<i64> = words.iter().map(|&word| (word ^ bias) as i64).collect();
        self.ranks.all_reduce_into(
            &mine[..],
            bytemuck::cast_slice_mut::<u64, i64>(words),
            operation,
        );
        for word in words {
            *word ^= bias;
        }
    }

    fn broadcast(&self, root: usize, words: &mut [u64]) {
        self.ranks.process_at_rank(root as i32).broadcast_into(words);
    }

    fn gather(&self, mine: &[u64]) -> Vec<u64> {
        let (root, count) = (self.ranks.process_at_rank(0), mine.len() as i32);
        if self.ranks.rank() > 0 {
            root.gather_into(&count);
            root.gather_varcount_into(mine);
            return Vec::new();
        }
        let mut counts = vec![0; self.ranks.size() as usize];
        root.gather_into_root(&count, &mut counts[..]);
        let (mut offsets, mut total) = (Vec::new(), 0);
        for count in &counts {
            offsets.push(total);
            total += count;
        }
        let mut all = vec![0; total as usize];
        root.gather_varcount_into_root(mine, &mut PartitionMut::new(&mut all[..], counts, offsets));
        all
    }

    /// The non-blocking consensus of Hoefler, Siebert and Lumsdaine. A rank enters a barrier once
    /// its own parcels have been taken, and goes on taking others until all ranks have entered.
    fn deliver(&self, parcels: &Parcels) -> Parcels {
        // A rank that has seen the barrier end may already be sending its next parcels.
        let tag = 1 + (self.deliveries.fetch_add(1, Relaxed) & 1);
        let mut received = Parcels::new();
        let mut take = || {
            if let Some(found) = self.ranks.any_process().immediate_matched_probe_with_tag(tag) {
                let (words, status) = found.matched_receive_vec::<u64>();
                received.insert(status.source_rank() as usize, words);
            }
        };
        mpi::request::scope(|scope| {
            let mut sends = Vec::new();
            for (&rank, words) in parcels {
                let peer = self.ranks.process_at_rank(rank as i32);
                sends.push(peer.immediate_synchronous_send_with_tag(scope, &words[..], tag));
            }
            for mut send in sends {
                while let Err(pending) = send.test() {
                    send = pending;
                    take();
                }
            }
        });
        let mut barrier = self.ranks.immediate_barrier();
        while let Err(pending) = barrier.test() {
            barrier = pending;
            take();
        }
        received
    }

    fn first_on_machine(&self) -> usize {
        let mut first = self.ranks.rank();
        self.ranks.split_shared(first).process_at_rank(0).broadcast_into(&mut first);
        first as usize
    }

    #[cfg(feature = "mumps")]
    fn fortran_handle(&self) -> Option<i32> {
        // SAFETY: the handle is that of a live communicator.
        Some(unsafe { mpi::ffi::RSMPI_Comm_c2f(self.ranks.as_raw()) })
    }

    fn exchange(
        &self,
        width: usize,
        (sends, outgoing): (&[Message], &[u64]),
        (receives, mut incoming): (&[Message], &mut [u64]),
        meanwhile: &mut dyn FnMut(),
    ) {
        let peer = |message: &Message| self.ranks.process_at_rank(message.rank as i32);
        mpi::request::multiple_scope(sends.len() + receives.len(), |scope, requests| {
            for message in receives {
                let buffer = incoming.split_off_mut(..width * message.items.len());
                let buffer = buffer.expect("the messages tile their buffer");
                requests.add(peer(message).immediate_receive_into_with_tag(scope, buffer, 0));
            }
            for message in sends {
                let buffer = &outgoing[width * message.items.start..width * message.items.end];
                requests.add(peer(message).immediate_send_with_tag(scope, buffer, 0));
            }
            meanwhile();
            requests.wait_all(&mut Vec::new());
        });
    }

    fn split(&self, colour: usize) -> (Arc<dyn Backend>, usize, usize) {
        let part = self.ranks.split_by_color(Color::with_value(colour as i32));
        let ranks = part.expect("a defined colour gives a communicator");
        let (rank, size) = (ranks.rank() as usize, ranks.size() as usize);
        (Arc::new(Self { ranks, deliveries: AtomicI32::new(0) }), rank, size)
    }
}
