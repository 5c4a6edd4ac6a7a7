//! Adding overlapping corrections to one vector from many threads, in a fixed order.
//!
//! The work is cut into pieces. The first piece to touch a row adds to the vector itself. Any other
//! adds to a *spill* of its own for that row, and the spills are added at the end. So there are no
//! locks, and few values make a second trip through memory.

use std::marker::PhantomData;

use super::subdomains::Subdomains;
use crate::linalg::{NONE, Real, vector};

/// Decides where each piece adds its values. A *target* is an owned row, or beyond those a spill.
pub struct Targets {
    owned: usize,
    /// Whether each item of the sets is added at all.
    written: Vec<bool>,
    /// For each local row, and last for what is thrown away: the latest piece, and its target.
    latest: Vec<(u32, u32)>,
    /// The local row of each spill.
    spilled: Vec<u32>,
    piece: u32,
}

impl Targets {
    pub fn new(subdomains: &Subdomains) -> Self {
        let ((owned, local), written) = (subdomains.row_counts(), subdomains.written());
        Self { owned, written, latest: vec![(NONE, 0); local + 1], spilled: Vec::new(), piece: 0 }
    }

    pub fn next_piece(&mut self) {
        self.piece += 1;
    }

    /// The current piece's target for an item of the sets and its row; with none, for a value that
    /// is not wanted.
    pub fn of(&mut self, item: Option<(usize, u32)>) -> u32 {
        let item = item.filter(|item| self.written[item.0]);
        let row = item.map_or(self.latest.len() - 1, |item| item.1 as usize);
        match self.latest[row].0 {
            piece if piece == self.piece => {}
            NONE if row < self.owned => self.latest[row] = (self.piece, row as u32),
            _ => {
                self.latest[row] = (self.piece, (self.owned + self.spilled.len()) as u32);
                self.spilled.push(row as u32);
            }
        }
        self.latest[row].1
    }

    pub fn finish<S: Real>(self, block: usize) -> ScatterAdd<S> {
        let Self { owned, spilled, .. } = self;
        ScatterAdd { block, owned, spills: vec![S::ZERO; spilled.len() * block], spilled }
    }
}

pub struct ScatterAdd<S> {
    block: usize,
    owned: usize,
    spilled: Vec<u32>,
    spills: Vec<S>,
}

impl<S: Real> ScatterAdd<S> {
    /// Starts a sum in `x` from zero.
    pub fn begin<'a>(&'a mut self, x: &'a mut [S]) -> Sink<'a, S> {
        assert_eq!(x.len(), self.owned * self.block);
        vector::clear(x);
        let arrays = [x.as_mut_ptr(), self.spills.as_mut_ptr().wrapping_sub(x.len())];
        Sink { owned: self.owned, arrays, borrow: PhantomData }
    }

    /// Moves the spills to their rows, on whichever rank. Collective.
    pub fn end(&mut self, subdomains: &mut Subdomains, x: &mut [S]) {
        subdomains.add_through_ghosts(x, |x, ghosts| match self.block {
            1 => self.empty_spills::<1>(x, ghosts),
            2 => self.empty_spills::<2>(x, ghosts),
            3 => self.empty_spills::<3>(x, ghosts),
            4 => self.empty_spills::<4>(x, ghosts),
            _ => unreachable!("only these blocks have kernels"),
        });
    }

    fn empty_spills<const B: usize>(&mut self, x: &mut [S], ghosts: &mut [S]) {
        let x = x.as_chunks_mut::<B>().0;
        let ghosts = ghosts.as_chunks_mut::<B>().0;
        for (&row, spill) in self.spilled.iter().zip(self.spills.as_chunks_mut::<B>().0) {
            let row = row as usize;
            let spill = std::mem::replace(spill, [S::ZERO; B]);
            if let Some(sums) = x.get_mut(row).or_else(|| ghosts.get_mut(row - self.owned)) {
                for c in 0..B {
                    sums[c] += spill[c];
                }
            }
        }
    }
}

/// A sum under way.
#[derive(Clone, Copy)]
pub struct Sink<'a, S> {
    owned: usize,
    /// Where target 0 would lie in the vector, and among the spills.
    arrays: [*mut S; 2],
    borrow: PhantomData<&'a mut [S]>,
}

// SAFETY: both arrays are borrowed exclusively, and the contract of `add` rules out races.
unsafe impl<S: Real> Sync for Sink<'_, S> {}

impl<S: Real> Sink<'_, S> {
    #[inline(always)]
    pub fn address<const B: usize>(self, target: u32) -> *mut [S; B] {
        let [rows, spills] = self.arrays;
        let array = if (target as usize) < self.owned { rows } else { spills };
        array.cast::<[S; B]>().wrapping_add(target as usize)
    }

    /// # Safety
    /// `target` and `B` have to be this scatter's, and no other thread may be running its piece.
    #[inline(always)]
    pub unsafe fn add<const B: usize>(self, target: u32, values: [S; B]) {
        // SAFETY: each target lies within its array, and is given to one piece only.
        let sums = unsafe { &mut *self.address::<B>(target) };
        for c in 0..B {
            sums[c] += values[c];
        }
    }
}
