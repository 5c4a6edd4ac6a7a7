//! The communicator: collective operations over a small transport interface.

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

/// What a message-passing library has to provide. All data travel as 64-bit words.
pub(super) trait Transport: Send + Sync {
    /// Sums each entry over the ranks.
    fn sum(&self, values: &mut [f64]);
    /// Fills `all` with every rank's `mine`, which are equally long, in rank order.
    fn all_gather(&self, mine: &[u64], all: &mut [u64]);
    /// Sends word `r` to rank `r`, and returns the word that each rank sent here.
    fn all_to_all(&self, words: &[u64]) -> Vec<u64>;
    /// Swaps messages of `width` words an item, running `meanwhile` while they are in flight.
    /// The incoming messages tile their buffer in order.
    fn exchange(
        &self,
        width: usize,
        outgoing: (&[Message], &[u64]),
        incoming: (&[Message], &mut [u64]),
        meanwhile: &mut dyn FnMut(),
    );
    /// The transport among the ranks that pass the same `colour`, with this one's rank and its size.
    fn split(&self, colour: usize) -> (Arc<dyn Transport>, usize, usize);
}

/// Communication that one rank has started.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    pub reductions: u64,
}

#[derive(Default)]
struct Counters {
    messages: AtomicU64,
    bytes: AtomicU64,
    reductions: AtomicU64,
}

/// A group of processes that solve one problem together.
#[derive(Clone)]
pub struct Comm {
    /// Absent for a process on its own.
    transport: Option<Arc<dyn Transport>>,
    rank: usize,
    size: usize,
    /// Shared with the communicators split from this one.
    counters: Arc<Counters>,
}

impl Comm {
    /// This process on its own.
    pub fn solo() -> Self {
        Self { transport: None, rank: 0, size: 1, counters: Arc::default() }
    }

    #[cfg(feature = "mpi")]
    pub(super) fn over(transport: Arc<dyn Transport>, rank: usize, size: usize) -> Self {
        Self { transport: (size > 1).then_some(transport), rank, size, counters: Arc::default() }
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
        if let Some(transport) = &self.transport {
            transport.sum(values);
        }
    }

    /// The sum of one number over the ranks.
    pub fn all_sum(&self, value: f64) -> f64 {
        let mut values = [value];
        self.sum(&mut values);
        values[0]
    }

    /// The largest of one number over the ranks.
    pub(crate) fn max(&self, value: f64) -> f64 {
        self.all_gather(&[value.to_bits()]).into_iter().map(f64::from_bits).fold(value, f64::max)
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
        let errors: Vec<Option<Error>> = self.all_gather_values(&result.as_ref().err().cloned());
        errors.into_iter().flatten().next().map_or(result, Err)
    }

    /// Every rank's words, which are equally many, in rank order.
    pub(crate) fn all_gather(&self, mine: &[u64]) -> Vec<u64> {
        let Some(transport) = &self.transport else { return mine.to_vec() };
        self.counters.reductions.fetch_add(1, Relaxed);
        let mut all = vec![0; mine.len() * self.size];
        transport.all_gather(mine, &mut all);
        all
    }

    /// Every rank's value, for small values off the hot path.
    pub(crate) fn all_gather_values<T: Serialize + DeserializeOwned>(&self, mine: &T) -> Vec<T> {
        let mut text = serde_json::to_vec(mine).expect("plain data serialise");
        let longest = self.all_gather(&[text.len() as u64]).into_iter().max().unwrap_or(0) as usize;
        text.resize(longest.next_multiple_of(8), b' ');
        let all = self.all_gather(&bytemuck::pod_collect_to_vec(&text));
        let texts = bytemuck::cast_slice::<u64, u8>(&all).chunks(text.len());
        texts.map(|text| serde_json::from_slice(text).expect("ranks run one program")).collect()
    }

    /// Delivers `parcels[r]` to rank `r`, and returns what each rank sent here. For set-up, when
    /// a rank does not yet know who will write to it.
    pub(crate) fn all_to_all_v(&self, mut parcels: Vec<Vec<u64>>) -> Vec<Vec<u64>> {
        let Some(transport) = &self.transport else { return parcels };
        let own = std::mem::take(&mut parcels[self.rank]);
        let lengths: Vec<u64> = parcels.iter().map(|parcel| parcel.len() as u64).collect();
        let outgoing = messages(lengths.iter().map(|&length| length as usize));
        let incoming = messages(transport.all_to_all(&lengths).into_iter().map(|n| n as usize));
        let mut buffer = vec![0; incoming.last().map_or(0, |message| message.items.end)];
        self.exchange(1, (&outgoing, &parcels.concat()), (&incoming, &mut buffer), &mut || ());
        let mut received = vec![Vec::new(); self.size];
        received[self.rank] = own;
        for message in incoming {
            received[message.rank] = buffer[message.items].to_vec();
        }
        received
    }

    /// Every rank's items of 64 bits, in rank order, on the first rank. The others get none.
    pub(crate) fn gather<T: bytemuck::Pod>(&self, mine: &[T]) -> Vec<T> {
        let mut parcels = vec![Vec::new(); self.size];
        parcels[0] = bytemuck::cast_slice(mine).to_vec();
        bytemuck::pod_collect_to_vec(&self.all_to_all_v(parcels).concat())
    }

    pub(super) fn exchange(
        &self,
        width: usize,
        outgoing: (&[Message], &[u64]),
        incoming: (&[Message], &mut [u64]),
        meanwhile: &mut dyn FnMut(),
    ) {
        let Some(transport) = &self.transport else { return meanwhile() };
        self.counters.messages.fetch_add(outgoing.0.len() as u64, Relaxed);
        self.counters.bytes.fetch_add(size_of_val(outgoing.1) as u64, Relaxed);
        transport.exchange(width, outgoing, incoming, meanwhile);
    }

    /// The communicator of the ranks that pass the same `colour`.
    pub(crate) fn split(&self, colour: usize) -> Self {
        let Some(transport) = &self.transport else { return self.clone() };
        let (transport, rank, size) = transport.split(colour);
        Self { transport: (size > 1).then_some(transport), rank, size, ..self.clone() }
    }

    /// What this rank has sent so far, here and on the communicators split from here.
    pub(crate) fn traffic(&self) -> Traffic {
        let Counters { messages, bytes, reductions } = &*self.counters;
        let [messages, bytes, reductions] = [messages, bytes, reductions].map(|n| n.load(Relaxed));
        Traffic { messages, bytes, reductions }
    }
}

/// Lays out, one after another, the non-empty messages with the given length for each rank.
pub(super) fn messages(lengths: impl Iterator<Item = usize>) -> Vec<Message> {
    let mut end = 0;
    let place = |(rank, length)| {
        end += length;
        Message { rank, items: end - length..end }
    };
    lengths.enumerate().filter(|&(_, length)| length > 0).map(place).collect()
}
