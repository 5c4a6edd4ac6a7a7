//! A fixed pattern of copies between ranks: ghost exchange, gathering and redistribution.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use parking_lot::Mutex;

use super::comm::{Comm, Message, Parcels};
use super::layout::Layout;

/// Copies chosen items of a distributed array into a local one. An item is `width` consecutive
/// values of up to 64 bits. Only ranks that share items exchange messages.
pub struct Scatter {
    comm: Comm,
    /// (Position in the target, position in the source) of the items that this rank owns.
    own: Vec<(u32, u32)>,
    /// Source positions that other ranks want.
    supply: Endpoint,
    /// Target positions that other ranks fill.
    demand: Endpoint,
}

struct Endpoint {
    messages: Vec<Message>,
    positions: Vec<u32>,
    buffer: Mutex<Vec<u64>>,
}

impl Endpoint {
    fn new(by_rank: impl IntoIterator<Item = (usize, Vec<u32>)>) -> Self {
        let (mut messages, mut positions) = (Vec::new(), Vec::new());
        for (rank, own) in by_rank {
            messages.push(Message { rank, items: positions.len()..positions.len() + own.len() });
            positions.extend(own);
        }
        positions.shrink_to_fit();
        Self { messages, positions, buffer: Mutex::default() }
    }
}

impl Scatter {
    /// Plans to fill each (position in the target) from its (global index in `source`).
    /// Collective.
    pub fn new(source: &Layout, wanted: impl IntoIterator<Item = (usize, u64)>) -> Self {
        let comm = source.comm().clone();
        let wanted = wanted.into_iter();
        let mut own = Vec::with_capacity(wanted.size_hint().0);
        let mut requests = Parcels::new();
        let mut positions = BTreeMap::<usize, Vec<u32>>::new();
        for (position, global) in wanted {
            if let Some(local) = source.local(global) {
                own.push((position as u32, local as u32));
            } else {
                let owner = source.owner(global);
                requests.entry(owner).or_default().push(global);
                positions.entry(owner).or_default().push(position as u32);
            }
        }
        own.shrink_to_fit();
        let first = source.range().start;
        let localise = |(rank, request): (usize, Vec<u64>)| {
            (rank, request.iter().map(|i| (i - first) as u32).collect())
        };
        let supply = Endpoint::new(comm.deliver(requests).into_iter().map(localise));
        Self { comm, own, supply, demand: Endpoint::new(positions) }
    }

    /// Plans to fill a target with the items `globals`, in that order. Collective.
    pub fn fetching(source: &Layout, globals: &[u64]) -> Self {
        Self::new(source, globals.iter().copied().enumerate())
    }

    /// Copies from `source` to `target`. Collective.
    pub fn forward<T: Pod>(&self, width: usize, source: &[T], target: &mut [T]) {
        self.forward_during(width, source, target, &mut || ());
    }

    /// As [`Self::forward`], running `meanwhile` while the messages are in flight.
    pub fn forward_during<T: Pod>(
        &self,
        width: usize,
        source: &[T],
        target: &mut [T],
        meanwhile: &mut dyn FnMut(),
    ) {
        let copy = |to: &mut T, from: T| *to = from;
        combine(width, self.own.iter().copied(), (source, width), (target, width), copy);
        self.transfer(width, &self.supply, &self.demand, source, target, meanwhile, copy);
    }

    /// The transpose: adds each item of `target` to the source item it stands for. Collective.
    pub fn add_back<T: Pod + AddAssign>(&self, width: usize, target: &[T], source: &mut [T]) {
        let add = |to: &mut T, from: T| *to += from;
        let own = self.own.iter().map(|&(t, s)| (s, t));
        combine(width, own, (target, width), (source, width), add);
        self.transfer(width, &self.demand, &self.supply, target, source, &mut || (), add);
    }

    fn transfer<T: Pod>(
        &self,
        width: usize,
        sender: &Endpoint,
        receiver: &Endpoint,
        from: &[T],
        to: &mut [T],
        meanwhile: &mut dyn FnMut(),
        merge: impl Fn(&mut T, T),
    ) {
        if sender.messages.is_empty() && receiver.messages.is_empty() {
            return meanwhile();
        }
        // In a message, each item is padded to whole words.
        let words = (width * size_of::<T>()).div_ceil(size_of::<u64>());
        let stride = words * size_of::<u64>() / size_of::<T>();
        let mut outgoing = sender.buffer.lock();
        let mut incoming = receiver.buffer.lock();
        outgoing.resize(words * sender.positions.len(), 0);
        incoming.resize(words * receiver.positions.len(), 0);
        let packing = (0..).zip(sender.positions.iter().copied());
        let packed = (cast_slice_mut(&mut outgoing), stride);
        combine(width, packing, (from, width), packed, |to, from| *to = from);
        let sends = &sender.messages[..];
        let receives = &receiver.messages[..];
        self.comm.exchange(words, (sends, &outgoing), (receives, &mut incoming), meanwhile);
        let unpacking = receiver.positions.iter().copied().zip(0..);
        combine(width, unpacking, (cast_slice(&incoming), stride), (to, width), merge);
    }
}

/// Merges item `j` of `from` into item `i` of `to`, for each pair `(i, j)`. Each array comes with
/// the distance between its items.
fn combine<T: Copy>(
    width: usize,
    pairs: impl Iterator<Item = (u32, u32)>,
    (from, from_stride): (&[T], usize),
    (to, to_stride): (&mut [T], usize),
    merge: impl Fn(&mut T, T),
) {
    for (i, j) in pairs {
        for k in 0..width {
            merge(&mut to[i as usize * to_stride + k], from[j as usize * from_stride + k]);
        }
    }
}
