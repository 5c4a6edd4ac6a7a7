//! The factors of many small matrices, side by side in lanes and one batch after another.

use std::sync::Arc;

use parking_lot::Mutex;

use super::elimination::{Block, Elimination};
use super::scatter_add::{Sink, Targets};
use super::subdomains::Joined;
use crate::linalg::compact::entries::{Compact, FULL_SCALE, Stores};
use crate::linalg::pages::large_array;
use crate::linalg::simd::{Pack, read_ahead, vectorised};
use crate::linalg::{EntryFormat, Jagged, Real, Scalar};
use crate::parallel::threads;
use crate::parallel::threads::sum_ranges;

/// The work is cut into this many pieces, if each then has a number of factor entries in the range.
const PIECES: usize = 16;
const PIECE_ENTRIES: (usize, usize) = (1 << 15, 1 << 21);

/// What has come of factoring, from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Sound,
    /// Rounding to fixed point could change some pivot by more than `ROUGHEST` of itself.
    NeedsDoubles,
    /// Some matrix is singular, or cannot be factored in the order of its pattern.
    NeedsPivoting,
}

const ROUGHEST: f64 = 0.1;

pub trait Batches<S>: Send {
    fn factor(&mut self, entries: Joined, format: EntryFormat) -> Verdict;
    /// Adds each set's solution to the sink.
    fn solve(&self, b: Joined<S>, sink: Sink<S>);
    fn bytes(&self) -> usize;
}

pub trait Singles<S>: Batches<S> {
    fn solve_one(&self, index: usize, x: &mut [S]);
}

/// Sets with one pattern: one for each lane, or fewer.
pub struct PackMembers {
    pub plan: Arc<Elimination>,
    pub sets: Vec<usize>,
    /// For each set in turn, in the order of the pattern: its rows, as positions among the items
    /// of all sets, and its matrix entries.
    pub items: Vec<u32>,
    pub entries: Vec<u32>,
}

impl PackMembers {
    pub fn new(plan: Arc<Elimination>) -> Self {
        Self { plan, sets: Vec::new(), items: Vec::new(), entries: Vec::new() }
    }

    pub fn single(&self, lane: usize) -> Self {
        let m = self.plan.slots.len();
        let entries = self.entries[lane * m..][..m].to_vec();
        let items = self.items[lane * self.plan.rows()..][..self.plan.rows()].to_vec();
        Self { plan: self.plan.clone(), sets: vec![self.sets[lane]], items, entries }
    }
}

/// All batches of one width. What a solve reads lies in a few long arrays, in the order read.
pub struct Packs<P: Compact, const B: usize> {
    /// The batches in each piece of work.
    pieces: Jagged<PackBatch<P>>,
    /// The factors, in one of the two formats. The other array is empty.
    floating: Factors<P, B>,
    fixed: Factors<P::Stored, B>,
    /// For each batch, each of its rows and each lane: the local row, and where its solution goes.
    places: Vec<[u32; 2]>,
    /// For each piece, room for the solution of its largest batch.
    work: Vec<Mutex<Vec<[P; B]>>>,
}

/// The rows of the blocks: first row 0 of every block, then row 1, and so on.
type Factors<S, const B: usize> = Vec<[S; B]>;

/// Each row's array, from block `first` on.
#[inline(always)]
fn streams<S, const B: usize>(factors: &[[S; B]], first: usize) -> [&[[S; B]]; B] {
    let mut streams = [factors; B];
    for (r, stream) in streams.iter_mut().enumerate() {
        *stream = &factors[r * (factors.len() / B) + first..];
    }
    streams
}

struct PackBatch<P> {
    plan: Arc<Elimination>,
    /// Where its factors and its places begin.
    starts: (usize, usize),
    /// What a solve with factors in fixed point has to be multiplied by.
    scale: P,
    /// For each entry of the pattern and each lane, the entry of the matrix.
    entries: Vec<u32>,
}

/// The pieces and the places of [`Packs`] whose blocks have `size` numbers. Spare lanes repeat the last set, so
/// that they too have a sound matrix.
fn arrange<P: Pack>(
    all: Vec<PackMembers>,
    sets: &Jagged<u32>,
    targets: &mut Targets,
    size: usize,
) -> (Jagged<PackBatch<P>>, Vec<[u32; 2]>) {
    let total: usize = all.iter().map(|members| members.plan.blocks()).sum();
    let in_piece = (total * size / PIECES).clamp(PIECE_ENTRIES.0, PIECE_ENTRIES.1) / size;
    let mut pieces = Jagged::default();
    let mut places = Vec::new();
    let mut blocks = 0;
    for PackMembers { plan, sets: members, items, entries } in all {
        let lanes = || (0..P::WIDTH).map(|lane| (lane, lane.min(members.len() - 1)));
        let starts = (blocks, places.len());
        let m = plan.slots.len();
        for (k, (lane, member)) in (0..plan.rows()).flat_map(|k| lanes().map(move |l| (k, l))) {
            let item = items[member * plan.rows() + k] as usize;
            let row = sets.items[item];
            places.push([row, targets.of((lane == member).then_some((item, row)))]);
        }
        let interleaved = (0..m * P::WIDTH)
            .map(|at| entries[(at % P::WIDTH).min(members.len() - 1) * m + at / P::WIDTH]);
        blocks += plan.blocks();
        let scale = P::splat(1.0);
        let entries = interleaved.collect();
        pieces.items.push(PackBatch { plan, starts, scale, entries });
        if blocks >= (pieces.len() + 1) * in_piece || blocks == total {
            pieces.push([]);
            targets.next_piece();
        }
    }
    (pieces, places)
}

impl<P: Compact, const B: usize> Packs<P, B> {
    pub fn new(all: Vec<PackMembers>, sets: &Jagged<u32>, targets: &mut Targets) -> Self {
        let (pieces, places) = arrange(all, sets, targets, B * B * P::WIDTH);
        let room = |batches: &[PackBatch<P>]| {
            let rows = batches.iter().map(|batch| batch.plan.rows()).max().unwrap_or(0);
            Mutex::new(vec![[P::splat(0.0); B]; rows])
        };
        let work = pieces.iter().map(room).collect();
        Self { pieces, floating: Vec::new(), fixed: Vec::new(), places, work }
    }

    fn solve_with<S: Stores<P>>(
        &self,
        factors: &[[S; B]],
        b: Joined<P::Lane>,
        sink: Sink<P::Lane>,
    ) {
        sum_ranges(self.pieces.len(), 1, |pieces| {
            let Some(work) = self.work.get(pieces.start) else { return [] };
            let work = &mut work.lock()[..];
            let batches = self.pieces.starts[pieces.start]..self.pieces.starts[pieces.end];
            vectorised!(P => {
                let (b, sink) = (b, sink);
                for batch in &self.pieces.items[batches] {
                    let x = &mut work[..batch.plan.rows()];
                    let places = &self.places[batch.starts.1..][..x.len() * P::WIDTH];
                    gather(b, places, x);
                    batch.plan.solve(streams(factors, batch.starts.0), x);
                    if S::IS_FIXED {
                        for x in x.as_flattened_mut() {
                            *x = *x * batch.scale;
                        }
                    }
                    // SAFETY: each piece is run once, and its places hold its own targets.
                    unsafe { scatter(x, places, sink) };
                }
            });
            []
        });
    }
}

/// Reads each lane's part of `b`.
#[inline(always)]
fn gather<P: Pack, const B: usize>(b: Joined<P::Lane>, places: &[[u32; 2]], x: &mut [[P; B]]) {
    for (x, places) in x.iter_mut().zip(places.chunks_exact(P::WIDTH)) {
        read_ahead(places.as_ptr());
        *x = b.interleaved(|lane| places[lane][0]);
    }
}

/// # Safety
/// That of [`Sink::add`], for every target in `places`.
#[inline(always)]
unsafe fn scatter<P: Pack, const B: usize>(x: &[[P; B]], places: &[[u32; 2]], sink: Sink<P::Lane>) {
    for (x, places) in x.iter().zip(places.chunks_exact(P::WIDTH)) {
        for (lane, &[_, target]) in places.iter().enumerate() {
            let values = std::array::from_fn(|c| x[c].lanes()[lane]);
            // SAFETY: the caller vouches for it.
            unsafe { sink.add::<B>(target, values) };
        }
    }
}

impl<P: Compact, const B: usize> Batches<P::Lane> for Packs<P, B> {
    fn bytes(&self) -> usize {
        size_of_val(&self.floating[..])
            + size_of_val(&self.fixed[..])
            + size_of_val(&self.places[..])
    }

    fn factor(&mut self, entries: Joined, format: EntryFormat) -> Verdict {
        if format == EntryFormat::Fixed && !P::Lane::IS_SINGLE {
            self.floating = Vec::new();
            factor_pieces(&mut self.pieces, entries, &mut self.fixed)
        } else {
            self.fixed = Vec::new();
            factor_pieces(&mut self.pieces, entries, &mut self.floating)
        }
    }

    fn solve(&self, b: Joined<P::Lane>, sink: Sink<P::Lane>) {
        if self.fixed.is_empty() {
            self.solve_with(&self.floating, b, sink);
        } else {
            self.solve_with(&self.fixed, b, sink);
        }
    }
}

impl<S: Scalar, const B: usize> Singles<S> for Packs<S, B> {
    fn solve_one(&self, index: usize, x: &mut [S]) {
        let batch = &self.pieces.items[index];
        let x = x.as_chunks_mut::<B>().0;
        if self.fixed.is_empty() {
            vectorised!(batch.plan.solve(streams(&self.floating, batch.starts.0), x));
        } else {
            vectorised!(batch.plan.solve(streams(&self.fixed, batch.starts.0), x));
            for x in x.as_flattened_mut().iter_mut() {
                *x *= batch.scale;
            }
        }
    }
}

/// Factors each batch in scratch space, which stays in the cache, and then stores it.
fn factor_pieces<P: Compact, S: Stores<P>, const B: usize>(
    pieces: &mut Jagged<PackBatch<P>>,
    entries: Joined,
    factors: &mut Factors<S, B>,
) -> Verdict {
    let blocks = |batches: &[PackBatch<P>]| batches.iter().map(|batch| batch.plan.blocks()).sum();
    let total: usize = blocks(&pieces.items);
    if factors.is_empty() {
        *factors = large_array([S::default(); B], B * total);
    }
    let mut batches = &mut pieces.items[..];
    let mut streams = factors.chunks_mut(total.max(1));
    let mut streams = [(); B].map(|()| streams.next().unwrap_or_default());
    let share = |ends: &[usize]| {
        let piece = batches.split_off_mut(..ends[1] - ends[0])?;
        let count = blocks(piece);
        Some((
            streams.each_mut().map(|rest| rest.split_off_mut(..count).unwrap_or_default()),
            piece,
        ))
    };
    let shares = pieces.starts.windows(2).filter_map(share);
    let factor_piece = |(mut streams, batches): ([&mut [[S; B]]; B], &mut [PackBatch<P>])| {
        let first = batches[0].starts.0;
        let mut scratch = (Vec::new(), Vec::new());
        let factor_batch = |batch: &mut PackBatch<P>| {
            if !batch.factor(entries, &mut scratch) {
                return Verdict::NeedsPivoting;
            }
            let stored = streams.each_mut().map(|stream| &mut stream[batch.starts.0 - first..]);
            vectorised!(batch.store(&mut scratch.0, stored))
        };
        batches.iter_mut().map(factor_batch).max()
    };
    threads::map(shares, factor_piece).flatten().max().unwrap_or(Verdict::Sound)
}

impl<P: Compact> PackBatch<P> {
    /// Leaves the factors in `a`. Returns whether they could do without pivoting.
    #[inline(never)]
    fn factor<const B: usize>(
        &self,
        values: Joined,
        (a, work): &mut (Vec<Block<P, B>>, Vec<[P; B]>),
    ) -> bool {
        for &entry in self.entries.iter() {
            values.prefetch(entry, B * B);
        }
        work.resize(self.plan.rows(), [P::ZERO; B]);
        a.clear();
        a.resize(self.plan.blocks(), [[P::ZERO; B]; B]);
        vectorised!(P => {
            // A copy keeps its pointers in registers.
            let local = values;
            for (&slot, entries) in self.plan.slots.iter().zip(self.entries.chunks_exact(P::WIDTH))
            {
                a[slot as usize] = local.interleaved_blocks(|lane| entries[lane]);
            }
            self.plan.factor(a, work)
        })
    }

    #[inline(always)]
    fn store<S: Stores<P>, const B: usize>(
        &mut self,
        a: &mut [Block<P, B>],
        stored: [&mut [[S; B]]; B],
    ) -> Verdict {
        let mut units = P::splat(1.0);
        let mut verdict = Verdict::Sound;
        if S::IS_FIXED {
            let (largest, steepest) = self.plan.balance(a);
            units = P::splat(FULL_SCALE) / largest;
            self.scale = units * units;
            // The entries of L U are off by about largest^2 / FULL_SCALE.
            let spread = largest * steepest;
            if spread.lanes().iter().any(|spread| spread.wide().powi(2) > ROUGHEST * FULL_SCALE) {
                verdict = Verdict::NeedsDoubles;
            }
        }
        for (r, stream) in stored.into_iter().enumerate() {
            for (stored, block) in stream.iter_mut().zip(&*a) {
                for c in 0..B {
                    stored[c] = S::store(block[r][c] * units);
                }
            }
        }
        verdict
    }
}
