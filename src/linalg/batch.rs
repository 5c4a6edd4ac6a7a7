//! Exact solves on thousands of small overlapping sets, in SIMD lanes.
//!
//! Sets whose submatrices share a pattern are factored and solved eight at a time. A set with a
//! rare pattern runs the same kernels on its own.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::elimination::{Block, Elimination};
use super::overlap::Joined;
use super::pages::large_array;
use super::simd::{LANES, Lanes, Pack, read_ahead, vectorised};
use super::{Jagged, Overlap};
use crate::parallel::threads::{SharedSlice, sum_chunks, sum_ranges};

/// The most block rows in a set. Beyond this, nested dissection and dense kernels win.
const MOST_ROWS: usize = 128;
/// Fewer sets than this are not worth the memory of a full pack.
const FEWEST_IN_PACK: usize = 6;
/// Factor entries in one piece of work.
const CHUNK: usize = 32_768;

/// The LU factors, without pivoting, of the submatrices of an [`Overlap`].
pub(crate) struct BatchedLu {
    packs: Box<dyn Batches>,
    /// In the order of the sets.
    singles: Box<dyn Singles>,
}

trait Batches: Send {
    fn factor(&mut self, entries: Joined) -> bool;
    fn solve(&mut self, b: Joined, local: &SharedSlice);
    fn bytes(&self) -> usize;
}

trait Singles: Batches {
    fn solve_one(&self, index: usize, x: &mut [f64]);
}

/// Sets with one pattern: one for each lane, or fewer.
struct Members {
    plan: Arc<Elimination>,
    /// Where each set begins among the local values, in blocks.
    offsets: Vec<usize>,
    /// The local rows of each set in turn.
    rows: Vec<u32>,
    /// The matrix entries of each set in turn.
    entries: Vec<u32>,
}

impl Members {
    fn new(plan: Arc<Elimination>) -> Self {
        Self { plan, offsets: Vec::new(), rows: Vec::new(), entries: Vec::new() }
    }

    fn single(&self, lane: usize) -> Self {
        let (n, m) = (self.plan.rows(), self.plan.slots.len());
        Self {
            plan: self.plan.clone(),
            offsets: vec![self.offsets[lane]],
            rows: self.rows[lane * n..][..n].to_vec(),
            entries: self.entries[lane * m..][..m].to_vec(),
        }
    }
}

/// All batches of one width. What a solve reads lies in a few long arrays, in the order read.
struct Packs<P, const B: usize> {
    batches: Vec<Batch>,
    factors: Vec<Block<P, B>>,
    /// The local rows of each lane of each batch in turn.
    rows: Vec<u32>,
}

struct Batch {
    plan: Arc<Elimination>,
    /// Where its factors and its rows begin.
    starts: (usize, usize),
    /// The lanes in use. Spare lanes repeat the last, so that they too have a sound matrix.
    count: usize,
    offsets: [u32; LANES],
    entries: Vec<u32>,
}

impl BatchedLu {
    /// Analyses the sets, or declines if they are too large or their block size has no kernel.
    pub fn new(overlap: &Overlap) -> Option<Self> {
        Self::analyse(overlap, true)
    }

    /// The same without packs, for [`Self::solve_one`]. No set may be empty.
    pub fn one_by_one(overlap: &Overlap) -> Option<Self> {
        Self::analyse(overlap, false)
    }

    fn analyse(overlap: &Overlap, in_packs: bool) -> Option<Self> {
        let sets = overlap.sets();
        let allocate = match overlap.block() {
            _ if sets.iter().any(|set| set.len() > MOST_ROWS) => return None,
            1 => Self::allocate::<1>,
            2 => Self::allocate::<2>,
            3 => Self::allocate::<3>,
            _ => return None,
        };
        let mut patterns: FxHashMap<Jagged<u32>, usize> = FxHashMap::default();
        let (mut filling, mut packs, mut singles) = (Vec::new(), Vec::new(), Vec::new());
        overlap.for_each_submatrix(|set, graph, entries| {
            let kind = patterns.get(graph).copied().unwrap_or_else(|| {
                patterns.insert(graph.clone(), filling.len());
                filling.push(Members::new(Arc::new(Elimination::new(graph))));
                filling.len() - 1
            });
            let members = &mut filling[kind];
            members.offsets.push(sets.starts[set]);
            members.rows.extend(&sets[set]);
            members.entries.extend(entries);
            if in_packs && members.offsets.len() == LANES {
                packs.push(std::mem::replace(members, Members::new(members.plan.clone())));
            }
        });
        for members in filling {
            match members.offsets.len() {
                FEWEST_IN_PACK.. if in_packs => packs.push(members),
                count => singles.extend((0..count).map(|lane| members.single(lane))),
            }
        }
        singles.sort_by_key(|members| members.offsets[0]);
        Some(allocate(packs, singles))
    }

    fn allocate<const B: usize>(packs: Vec<Members>, singles: Vec<Members>) -> Self {
        let (packs, singles) = (Packs::<Lanes, B>::new(packs), Packs::<f64, B>::new(singles));
        Self { packs: Box::new(packs), singles: Box::new(singles) }
    }

    /// The memory of the factors.
    pub fn bytes(&self) -> usize {
        self.packs.bytes() + self.singles.bytes()
    }

    /// Factors every submatrix. Returns false if one is singular or needs pivoting.
    pub fn factor(&mut self, entries: Joined) -> bool {
        self.packs.factor(entries) && self.singles.factor(entries)
    }

    /// Solves with each set's part of `b`, into the overlap's local values.
    pub fn solve(&mut self, b: Joined, local: &mut [f64]) {
        let local = SharedSlice::new(local);
        self.packs.solve(b, &local);
        self.singles.solve(b, &local);
    }

    /// Solves in place on one set, if they were analysed [`Self::one_by_one`].
    pub fn solve_one(&self, set: usize, x: &mut [f64]) {
        self.singles.solve_one(set, x);
    }
}

impl<const B: usize> Singles for Packs<f64, B> {
    fn solve_one(&self, index: usize, x: &mut [f64]) {
        let Batch { plan, starts, .. } = &self.batches[index];
        vectorised!(plan.solve(&self.factors[starts.0..], x.as_chunks_mut::<B>().0));
    }
}

impl<P: Pack, const B: usize> Packs<P, B> {
    fn new(all: Vec<Members>) -> Self {
        let (mut batches, mut all_rows, mut blocks) = (Vec::new(), Vec::new(), 0);
        for Members { plan, offsets, rows, entries } in all {
            let (starts, count, n) = ((blocks, all_rows.len()), offsets.len(), plan.rows());
            all_rows.extend((0..P::WIDTH).flat_map(|lane| &rows[lane.min(count - 1) * n..][..n]));
            blocks += plan.blocks();
            let offsets = std::array::from_fn(|lane| offsets[lane.min(count - 1)] as u32);
            batches.push(Batch { plan, starts, count, offsets, entries });
        }
        Self { batches, factors: large_array([[P::splat(0.0); B]; B], blocks), rows: all_rows }
    }

    /// The number of batches in one piece of work.
    fn chunk(&self) -> usize {
        (CHUNK * self.batches.len()).div_ceil(self.bytes() / 8 + 1).max(2)
    }

    #[inline(always)]
    fn solve_batch(&self, batch: &Batch, b: Joined, local: &SharedSlice, work: &mut [[P; B]]) {
        let n = batch.plan.rows();
        for lane in 0..P::WIDTH {
            let rows = &self.rows[batch.starts.1 + lane * n..][..n];
            rows.first().inspect(|&first| read_ahead(first));
            for (x, &row) in work.iter_mut().zip(rows) {
                for (pack, &value) in x.iter_mut().zip(b.item(row, B)) {
                    pack.lanes_mut()[lane] = value;
                }
            }
        }
        batch.plan.solve(&self.factors[batch.starts.0..], work);
        for (lane, &offset) in (0..P::WIDTH).zip(&batch.offsets[..batch.count]) {
            // SAFETY: each set has its own stretch of the local values and is in just one batch.
            let out = unsafe { local.part(offset as usize * B, n * B) };
            for (out, pack) in out.iter_mut().zip(work.as_flattened()) {
                *out = pack.lanes()[lane];
            }
        }
    }
}

impl<P: Pack, const B: usize> Batches for Packs<P, B> {
    fn bytes(&self) -> usize {
        size_of_val(&self.factors[..])
    }

    fn factor(&mut self, entries: Joined) -> bool {
        let (chunk, mut rest) = (self.chunk(), &mut self.factors[..]);
        let with_factors = |batch| Some((batch, rest.split_off_mut(..Batch::blocks(batch))?));
        let mut batches: Vec<_> = self.batches.iter().filter_map(with_factors).collect();
        let [failures] = sum_chunks(&mut batches, chunk, |_, batches| {
            let mut work = [[P::splat(0.0); B]; MOST_ROWS];
            let mut sound = true;
            vectorised!(for (batch, factors) in batches {
                sound &= batch.factor(entries, factors, &mut work);
            });
            [f64::from(!sound)]
        });
        failures == 0.0
    }

    fn solve(&mut self, b: Joined, local: &SharedSlice) {
        sum_ranges(self.batches.len(), self.chunk(), |range| {
            let mut work = [[P::splat(0.0); B]; MOST_ROWS];
            vectorised!(for batch in &self.batches[range] {
                self.solve_batch(batch, b, local, &mut work);
            });
            []
        });
    }
}

impl Batch {
    fn blocks(&self) -> usize {
        self.plan.blocks()
    }

    #[inline(always)]
    fn factor<P: Pack, const B: usize>(
        &self,
        values: Joined,
        factors: &mut [Block<P, B>],
        work: &mut [[P; B]],
    ) -> bool {
        let slots = &self.plan.slots;
        factors.fill([[P::splat(0.0); B]; B]);
        for (k, &slot) in slots.iter().enumerate() {
            let block = factors[slot as usize].as_flattened_mut();
            for lane in 0..P::WIDTH {
                let entry = self.entries[lane.min(self.count - 1) * slots.len() + k];
                for (pack, &value) in block.iter_mut().zip(values.item(entry, B * B)) {
                    pack.lanes_mut()[lane] = value;
                }
            }
        }
        self.plan.factor(factors, work)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Matrix, Pattern};
    use crate::parallel::{Comm, Layout};

    /// A periodic block matrix with five diagonals, and sets of two sizes on it.
    fn ring(b: usize, diagonal: f64) -> (Arc<Matrix>, Jagged<u64>) {
        let layout = Layout::new(&Comm::solo(), 40);
        let graph = (0..40).map(|i| [0, 1, 3, 37, 39].map(|step| (i + step) % 40)).collect();
        let pattern = Arc::new(Pattern::new(&layout, &layout, &graph));
        let mut values: Vec<f64> = (0..200 * b * b).map(|k| (k as f64).sin()).collect();
        for (i, r) in (0..40).flat_map(|i| (0..b).map(move |r| (i, r))) {
            values[(pattern.diagonal(i).unwrap() * b + r) * b + r] = diagonal;
        }
        let sets = (0..25).map(|first| first..first + if first % 9 == 0 { 4 } else { 7 });
        (Matrix::new(pattern, (b, b), values), sets.collect())
    }

    #[test]
    fn each_set_is_solved_exactly_in_packs_and_alone() {
        for b in 1..=3 {
            let (matrix, sets) = ring(b, 15.0);
            let mut overlap = Overlap::new(&matrix, &sets, |_, _| true);
            let mut lu = BatchedLu::new(&overlap).unwrap();
            assert!(lu.factor(overlap.entries().unwrap().joined()));
            let rhs: Vec<f64> = (0..40 * b).map(|i| (i as f64).cos()).collect();
            let mut local = vec![0.0; sets.items.len() * b];
            lu.solve(overlap.extend(&rhs).0, &mut local);
            for (index, set) in sets.iter().enumerate() {
                let span = set[0] as usize * b..(set[0] as usize + set.len()) * b;
                let (mut x, mut r) = (vec![0.0; 40 * b], rhs.clone());
                x[span.clone()].copy_from_slice(&local[sets.starts[index] * b..][..span.len()]);
                matrix.add_product(-1.0, &x, &mut r);
                assert!(r[span].iter().all(|r| r.abs() < 1e-14));
            }
        }
    }

    #[test]
    fn a_set_that_needs_pivoting_is_noticed() {
        for diagonal in [0.0, 1e-15] {
            let (matrix, sets) = ring(2, diagonal);
            let overlap = Overlap::new(&matrix, &sets, |_, _| true);
            assert!(!BatchedLu::new(&overlap).unwrap().factor(overlap.entries().unwrap().joined()));
        }
    }
}
