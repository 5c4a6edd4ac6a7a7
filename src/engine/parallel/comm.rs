//! The communicator: collective operations over a small backend interface.
//!
//! Only [`Comm::all_gather`] gives a rank something from every other, and it is for tables of offsets.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

/// The items of a buffer that go to, or come from, one rank.
#[derive(Clone, Debug)]
pub(super) struct Message {
    pub rank: usize,
    pub items: Range<usize>,
}

/// The words that go to, or come from, each of some ranks.
pub type Parcels = BTreeMap<usize, Vec<u64>>;

/// A way to combine the words of all ranks.
#[derive(Clone, Copy)]
pub enum Reduction {
    Sum,
    Max,
    Xor,
}

/// What a message-passing library has to provide. All data travel as 64-bit words.
pub(super) trait Backend: Send + Sync {
    /// Sums each entry over the ranks.
    fn sum(&self, values: &mut [f64]);
    /// Fills `all` with every rank's `mine`, which are equally long, in rank order.
    fn all_gather(&self, mine: &[u64], all: &mut [u64]);
    /// Combines each word over the ranks.
    fn reduce(&self, reduction: Reduction, words: &mut [u64]);
    /// Overwrites `words` with those of the rank `root`, which has as many.
    fn broadcast(&self, root: usize, words: &mut [u64]);
    /// Every rank's words in rank order on the first rank, and none elsewhere. There are fewer than
    /// 2^31 in all.
    fn gather(&self, mine: &[u64]) -> Vec<u64>;
    /// Sends parcels to ranks that do not expect them, and returns those that were sent here.
    fn deliver(&self, parcels: &Parcels) -> Parcels;
    /// The first rank that shares this one's memory.
    fn first_on_machine(&self) -> usize;
    /// The communicator as Fortran knows it, if it is one of MPI's.
    #[cfg(feature = "mumps")]
    fn fortran_handle(&self) -> Option<i32>;
    /// Swaps messages of `width` words an item, running `meanwhile` while they are in flight.
    /// The incoming messages tile their buffer in order.
    fn exchange(
        &self,
        width: usize,
        outgoing: (&[Message], &[u64]),
        incoming: (&[Message], &mut [u64]),
        meanwhile: &mut dyn FnMut(),
    );
    /// The backend among the ranks that pass the same `colour`, with this one's rank and its size.
    fn split(&self, colour: usize) -> (Arc<dyn Backend>, usize, usize);
}

/// Communication that one rank has started.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    pub reductions: u64,
}

#[derive(Default)]
struct Counters {
    messages: AtomicU64,
    bytes: AtomicU64,
    reductions: AtomicU64,
    /// The most messages that one exchange has sent.
    neighbours: AtomicU64,
}

/// A group of processes that solve one problem together.
#[derive(Clone)]
pub struct Comm {
    /// Absent for a process on its own.
    backend: Option<Arc<dyn Backend>>,
    rank: usize,
    size: usize,
    /// Shared with the communicators split from this one.
    counters: Arc<Counters>,
}

impl Comm {
    /// This process on its own.
    pub fn solo() -> Self {
        Self { backend: None, rank: 0, size: 1, counters: Arc::default() }
    }

    pub(super) fn over(backend: Arc<dyn Backend>, rank: usize, size: usize) -> Self {
        Self { backend: (size > 1).then_some(backend), rank, size, counters: Arc::default() }
    }

    /// This process's number in the group.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Sums each entry over the ranks, in one reduction.
    pub fn sum(&self, values: &mut [f64]) {
        self.counters.reductions.fetch_add(1, Relaxed);
        if let Some(backend) = &self.backend {
            backend.sum(values);
        }
    }

    /// The sum of one number over the ranks.
    pub fn all_sum(&self, value: f64) -> f64 {
        let mut values = [value];
        self.sum(&mut values);
        values[0]
    }

    /// The largest of one number over the ranks.
    pub fn max(&self, value: f64) -> f64 {
        // These keys are in the order of the numbers, with NaN below all.
        const SIGN: u64 = 1 << 63;
        let bits = if value.is_nan() { u64::MAX } else { value.to_bits() };
        let [key] =
            self.reduce(Reduction::Max, [if bits & SIGN == 0 { bits | SIGN } else { !bits }]);
        f64::from_bits(if key & SIGN == 0 { !key } else { key ^ SIGN })
    }

    /// The least of one word over the ranks.
    pub(crate) fn least(&self, word: u64) -> u64 {
        !self.reduce(Reduction::Max, [!word])[0]
    }

    /// Combines each word over the ranks.
    pub fn reduce<const N: usize>(&self, reduction: Reduction, mut words: [u64; N]) -> [u64; N] {
        if let Some(backend) = &self.backend {
            self.counters.reductions.fetch_add(1, Relaxed);
            backend.reduce(reduction, &mut words);
        }
        words
    }

    /// Whether all ranks have the same word.
    pub(crate) fn agrees_on(&self, word: u64) -> bool {
        self.reduce(Reduction::Max, [word, !word]) == [word, !word]
    }

    /// Whether `condition` holds on any rank.
    pub fn any(&self, condition: bool) -> bool {
        self.all_sum(if condition { 1.0 } else { 0.0 }) > 0.0
    }

    /// Turns a result that only this rank knows into one that all share: the lowest failing
    /// rank's error wins. Call it after any work that can fail on some ranks alone.
    pub fn sync_error<T>(&self, result: Result<T>) -> Result<T> {
        if self.size == 1 || !self.any(result.is_err()) {
            return result;
        }
        self.first_value::<Error>(result.as_ref().err().cloned()).map_or(result, Err)
    }

    /// Every rank's words, which are equally many, in rank order.
    pub fn all_gather(&self, mine: &[u64]) -> Vec<u64> {
        let Some(backend) = &self.backend else { return mine.to_vec() };
        self.counters.reductions.fetch_add(1, Relaxed);
        let mut all = vec![0; mine.len() * self.size];
        backend.all_gather(mine, &mut all);
        all
    }

    /// The value of the first rank that has one, for small values off the hot path.
    pub fn first_value<T: Serialize + DeserializeOwned>(&self, mine: Option<T>) -> Option<T> {
        let Some(backend) = &self.backend else { return mine };
        let root = self.least(if mine.is_some() { self.rank as u64 } else { u64::MAX });
        if root == u64::MAX {
            return None;
        }
        let mut text = serde_json::to_vec(&mine).expect("plain data serialise");
        let mut length = [text.len().div_ceil(8) as u64];
        backend.broadcast(root as usize, &mut length);
        text.resize(8 * length[0] as usize, b' ');
        let mut words: Vec<u64> = bytemuck::pod_collect_to_vec(&text);
        backend.broadcast(root as usize, &mut words);
        serde_json::from_slice(bytemuck::cast_slice(&words)).expect("ranks run one program")
    }

    /// Delivers each parcel to its rank, and returns those that were sent here. For set-up, when a
    /// rank does not yet know who will write to it.
    pub(crate) fn deliver(&self, mut parcels: Parcels) -> Parcels {
        let Some(backend) = &self.backend else { return parcels };
        let own = parcels.remove_entry(&self.rank);
        self.count(parcels.len(), parcels.values().map(|words| size_of_val(&words[..])).sum());
        self.counters.reductions.fetch_add(1, Relaxed);
        let mut received = backend.deliver(&parcels);
        received.extend(own);
        received
    }

    /// Every rank's items of 64 bits, in rank order, on the first rank. The others get none.
    pub fn gather<T: bytemuck::Pod>(&self, mine: &[T]) -> Vec<T> {
        let Some(backend) = &self.backend else { return mine.to_vec() };
        let words: &[u64] = bytemuck::cast_slice(mine);
        // MPI counts the words of one collective in 32 bits.
        if self.reduce(Reduction::Sum, [words.len() as u64])[0] > i32::MAX as u64 {
            let parcels = self.deliver(Parcels::from([(0, words.to_vec())]));
            return parcels.values().flat_map(|it| bytemuck::cast_slice(it)).copied().collect();
        }
        bytemuck::pod_collect_to_vec(&backend.gather(words))
    }

    /// The first rank that runs on the same machine as this one.
    pub fn first_on_machine(&self) -> usize {
        self.backend.as_ref().map_or(0, |backend| backend.first_on_machine())
    }

    /// The communicator as Fortran knows it, unless this process is on its own or it is not MPI's.
    #[cfg(feature = "mumps")]
    pub(crate) fn fortran_handle(&self) -> Option<i32> {
        self.backend.as_ref().and_then(|backend| backend.fortran_handle())
    }

    fn count(&self, messages: usize, bytes: usize) {
        self.counters.messages.fetch_add(messages as u64, Relaxed);
        self.counters.bytes.fetch_add(bytes as u64, Relaxed);
    }

    /// The most ranks that any rank has sent to in one exchange of a fixed pattern.
    pub fn most_neighbours(&self) -> u64 {
        self.reduce(Reduction::Max, [self.counters.neighbours.load(Relaxed)])[0]
    }

    pub(super) fn exchange(
        &self,
        width: usize,
        outgoing: (&[Message], &[u64]),
        incoming: (&[Message], &mut [u64]),
        meanwhile: &mut dyn FnMut(),
    ) {
        let Some(backend) = &self.backend else { return meanwhile() };
        self.count(outgoing.0.len(), size_of_val(outgoing.1));
        self.counters.neighbours.fetch_max(outgoing.0.len() as u64, Relaxed);
        backend.exchange(width, outgoing, incoming, meanwhile);
    }

    /// The communicator of the ranks that pass the same `colour`.
    pub fn split(&self, colour: usize) -> Self {
        let Some(backend) = &self.backend else { return self.clone() };
        let (backend, rank, size) = backend.split(colour);
        Self { backend: (size > 1).then_some(backend), rank, size, ..self.clone() }
    }

    /// What this rank has sent so far, here and on the communicators split from here.
    pub(crate) fn traffic(&self) -> Traffic {
        let Counters { messages, bytes, reductions, .. } = &*self.counters;
        let [messages, bytes, reductions] = [messages, bytes, reductions].map(|n| n.load(Relaxed));
        Traffic { messages, bytes, reductions }
    }
}
