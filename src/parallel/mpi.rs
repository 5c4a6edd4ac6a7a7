//! The transport over MPI.

use std::sync::Arc;

use mpi::collective::SystemOperation;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::*;

use super::comm::{Comm, Message, Transport};
use crate::error::{Error, Result};

struct Mpi(SimpleCommunicator);

// SAFETY: the handle is an opaque token. MPI is started as `Funneled`, and only the main thread
// makes collective calls: work that is handed to other threads uses solo communicators.
unsafe impl Send for Mpi {}
// SAFETY: as for `Send`.
unsafe impl Sync for Mpi {}

/// The communicator of all processes, and the session that it lives in.
pub(super) fn start() -> Result<(Comm, Session)> {
    let (universe, granted) = mpi::initialize_with_threading(mpi::Threading::Funneled)
        .ok_or_else(|| Error::input("MPI has been started already"))?;
    let world = universe.world();
    let neighbours = world.split_shared(0).size() as usize;
    let rank = world.rank() as usize;
    let size = world.size() as usize;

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
    let comm = Comm::over(Arc::new(Mpi(world)), rank, size);
    let allows_threads = !comm.any(granted < mpi::Threading::Funneled);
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

impl Transport for Mpi {
    fn sum(&self, values: &mut [f64]) {
        const BATCH: usize = 256;
        for batch in values.chunks_mut(BATCH) {
            let mine = &mut [0.0; BATCH][..batch.len()];
            mine.copy_from_slice(batch);
            self.0.all_reduce_into(&*mine, batch, SystemOperation::sum());
        }
    }

    fn all_gather(&self, mine: &[u64], all: &mut [u64]) {
        self.0.all_gather_into(mine, all);
    }

    fn all_to_all(&self, words: &[u64]) -> Vec<u64> {
        let mut received = vec![0; words.len()];
        self.0.all_to_all_into(words, &mut received[..]);
        received
    }

    fn exchange(
        &self,
        width: usize,
        (sends, outgoing): (&[Message], &[u64]),
        (receives, incoming): (&[Message], &mut [u64]),
        meanwhile: &mut dyn FnMut(),
    ) {
        // Each request waits in its own stack frame, so that nothing is allocated.
        let peer = |message: &Message| self.0.process_at_rank(message.rank as i32);
        if let Some((first, rest)) = receives.split_first() {
            let (buffer, incoming) = incoming.split_at_mut(width * first.items.len());
            mpi::request::scope(|scope| {
                let request = peer(first).immediate_receive_into(scope, buffer);
                self.exchange(width, (sends, outgoing), (rest, incoming), meanwhile);
                request.wait_without_status();
            });
        } else if let Some((first, rest)) = sends.split_first() {
            let buffer = &outgoing[width * first.items.start..width * first.items.end];
            mpi::request::scope(|scope| {
                let request = peer(first).immediate_send(scope, buffer);
                self.exchange(width, (rest, outgoing), (&[], incoming), meanwhile);
                request.wait_without_status();
            });
        } else {
            meanwhile();
        }
    }

    fn split(&self, colour: usize) -> (Arc<dyn Transport>, usize, usize) {
        let part = self.0.split_by_color(Color::with_value(colour as i32));
        let part = part.expect("a defined colour gives a communicator");
        let rank = part.rank() as usize;
        let size = part.size() as usize;
        (Arc::new(Self(part)), rank, size)
    }
}
