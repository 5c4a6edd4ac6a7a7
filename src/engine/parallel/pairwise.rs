//! The collective operations, built from nothing but messages between pairs of ranks.
//!
//! Each takes a number of rounds that grows with the logarithm of the number of ranks.

use std::sync::Arc;

use super::comm::{Backend, Comm, Message, Parcels, Reduction};

/// A way to pass messages between the ranks of a parallel program, which the program supplies.
///
/// It lets a build without MPI work on distributed problems. See
/// [`Communicator::over`](crate::Communicator::over).
pub trait Transport: Send + Sync + 'static {
    /// Sends each of the `outgoing` messages to its rank, fills each of the `incoming` ones from its
    /// rank, and returns when all that is done.
    ///
    /// The messages of one call have to be under way together. Those between two ranks arrive in the order in
    /// which they are sent, and the receiver knows their lengths. None is empty, or for this rank itself. A
    /// transport that fails has to panic.
    fn exchange(&self, outgoing: &[(usize, &[u64])], incoming: &mut [(usize, &mut [u64])]);
}

/// Some of the ranks of a transport.
struct Pairwise {
    transport: Arc<dyn Transport>,
    /// What the transport calls each of them.
    members: Vec<usize>,
    rank: usize,
}

/// The communicator of all `size` ranks of a `transport`.
pub(crate) fn communicator(transport: Arc<dyn Transport>, rank: usize, size: usize) -> Comm {
    Comm::over(Arc::new(Pairwise { transport, members: (0..size).collect(), rank }), rank, size)
}

impl Pairwise {
    fn swap<'a>(
        &self,
        outgoing: impl IntoIterator<Item = (usize, &'a [u64])>,
        incoming: impl IntoIterator<Item = (usize, &'a mut [u64])>,
    ) {
        let outgoing = outgoing.into_iter().filter(|it| !it.1.is_empty());
        let incoming = incoming.into_iter().filter(|it| !it.1.is_empty());
        let outgoing = Vec::from_iter(outgoing.map(|(rank, words)| (self.members[rank], words)));
        let mut incoming =
            Vec::from_iter(incoming.map(|(rank, words)| (self.members[rank], words)));
        if !(outgoing.is_empty() && incoming.is_empty()) {
            self.transport.exchange(&outgoing, &mut incoming);
        }
    }

    /// Recursive doubling, with the ranks beyond a power of two folded in first. Since `combine` commutes,
    /// all ranks get the same bits.
    fn all_reduce(&self, words: &mut [u64], combine: fn(u64, u64) -> u64) {
        let (rank, size) = (self.rank, self.members.len());
        let cube = 1 << size.ilog2();
        if rank >= cube {
            self.swap([(rank - cube, &*words)], []);
            return self.swap([], [(rank - cube, words)]);
        }
        let mut theirs = vec![0; words.len()];
        let mut take = |words: &mut [u64], other: usize, gives: bool| {
            self.swap(gives.then_some((other, &*words)), [(other, &mut theirs[..])]);
            words.iter_mut().zip(&theirs).for_each(|(a, &b)| *a = combine(*a, b));
        };
        let folded = Some(rank + cube).filter(|&it| it < size);
        if let Some(other) = folded {
            take(words, other, false);
        }
        for bit in 0..size.ilog2() {
            take(words, rank ^ (1 << bit), true);
        }
        self.swap(folded.map(|other| (other, &*words)), []);
    }

    /// Carries each note, a destination with two more words, to its destination. In each round it moves by one
    /// binary digit of the way that is left.
    fn route(&self, mut notes: Vec<[u64; 3]>) -> Vec<[u64; 3]> {
        let (rank, size) = (self.rank, self.members.len());
        for step in (0..).map(|bit| 1 << bit).take_while(|&step| step < size) {
            let (to, from) = ((rank + step) % size, (rank + size - step) % size);
            let moves = |note: &mut [u64; 3]| ((note[0] as usize + size - rank) % size) & step != 0;
            let (leaving, kept) = (Vec::from_iter(notes.extract_if(.., moves)), notes.len());
            let mut count = [0];
            self.swap([(to, &[leaving.len() as u64][..])], [(from, &mut count[..])]);
            notes.resize(kept + count[0] as usize, [0; 3]);
            self.swap([(to, leaving.as_flattened())], [(from, notes[kept..].as_flattened_mut())]);
        }
        notes
    }
}

impl Backend for Pairwise {
    fn sum(&self, values: &mut [f64]) {
        let add = |a, b| (f64::from_bits(a) + f64::from_bits(b)).to_bits();
        self.all_reduce(bytemuck::cast_slice_mut(values), add);
    }

    fn all_gather(&self, mine: &[u64], all: &mut [u64]) {
        all.fill(0);
        all[self.rank * mine.len()..][..mine.len()].copy_from_slice(mine);
        self.reduce(Reduction::Xor, all);
    }

    fn reduce(&self, reduction: Reduction, words: &mut [u64]) {
        let combine = match reduction {
            Reduction::Sum => u64::wrapping_add,
            Reduction::Max => u64::max,
            Reduction::Xor => |a, b| a ^ b,
        };
        self.all_reduce(words, combine);
    }

    fn broadcast(&self, root: usize, words: &mut [u64]) {
        if self.rank != root {
            words.fill(0);
        }
        self.reduce(Reduction::Xor, words);
    }

    fn gather(&self, mine: &[u64]) -> Vec<u64> {
        let (own, sent) =
            if self.rank == 0 { (mine, None) } else { (&[][..], Some((0, mine.to_vec()))) };
        let others = self.deliver(&Parcels::from_iter(sent));
        own.iter().copied().chain(others.into_values().flatten()).collect()
    }

    fn deliver(&self, parcels: &Parcels) -> Parcels {
        let note =
            |(&to, words): (&usize, &Vec<u64>)| [to, self.rank, words.len()].map(|it| it as u64);
        let notes = self.route(parcels.iter().map(note).collect());
        let mut received =
            Parcels::from_iter(notes.iter().map(|it| (it[1] as usize, vec![0; it[2] as usize])));
        self.swap(
            parcels.iter().map(|(&to, words)| (to, &words[..])),
            received.iter_mut().map(|(&from, words)| (from, &mut words[..])),
        );
        received
    }

    fn first_on_machine(&self) -> usize {
        let name = u64::from(crc32fast::hash(gethostname::gethostname().as_encoded_bytes()));
        let mut all = vec![0; self.members.len()];
        self.all_gather(&[name], &mut all);
        all.iter().position(|&it| it == name).unwrap_or(self.rank)
    }

    #[cfg(feature = "mumps")]
    fn fortran_handle(&self) -> Option<i32> {
        None
    }

    fn exchange(
        &self,
        width: usize,
        (sends, outgoing): (&[Message], &[u64]),
        (receives, mut incoming): (&[Message], &mut [u64]),
        meanwhile: &mut dyn FnMut(),
    ) {
        let sent =
            |it: &Message| (it.rank, &outgoing[width * it.items.start..width * it.items.end]);
        let awaited = |it: &Message| {
            (
                it.rank,
                incoming
                    .split_off_mut(..width * it.items.len())
                    .expect("the messages tile their buffer"),
            )
        };
        let (mut sends, mut receives) =
            (Vec::from_iter(sends.iter().map(sent)), Vec::from_iter(receives.iter().map(awaited)));
        let to_itself = sends.extract_if(.., |it| it.0 == self.rank);
        to_itself
            .zip(receives.extract_if(.., |it| it.0 == self.rank))
            .for_each(|(from, to)| to.1.copy_from_slice(from.1));
        self.swap(sends, receives);
        meanwhile();
    }

    fn split(&self, colour: usize) -> (Arc<dyn Backend>, usize, usize) {
        let mut colours = vec![0; self.members.len()];
        self.all_gather(&[colour as u64], &mut colours);
        let alike = |ranks| (0..ranks).filter(|&it: &usize| colours[it] == colour as u64);
        let members = Vec::from_iter(alike(colours.len()).map(|it| self.members[it]));
        let (rank, size) = (alike(self.rank).count(), members.len());
        (Arc::new(Self { transport: self.transport.clone(), members, rank }), rank, size)
    }
}
