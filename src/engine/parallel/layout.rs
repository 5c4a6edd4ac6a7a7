//! Ownership: each rank holds one contiguous range of a global index set.

use std::ops::Range;
use std::sync::Arc;

use super::comm::Comm;

/// How the entries of a vector are shared among the ranks. A vector is the slice of the entries
/// that this rank owns.
#[derive(Clone)]
pub struct Layout {
    comm: Comm,
    /// Rank `r` owns `offsets[r]..offsets[r + 1]`.
    offsets: Arc<[u64]>,
}

impl Layout {
    /// The layout in which this rank owns `owned` entries. Collective.
    pub fn new(comm: &Comm, owned: usize) -> Self {
        let mut offsets = vec![0];
        for count in comm.all_gather(&[owned as u64]) {
            offsets.push(offsets[offsets.len() - 1] + count);
        }
        Self { comm: comm.clone(), offsets: offsets.into() }
    }

    /// Shares `total` entries evenly; the first ranks take the remainder, as in PETSc.
    pub(crate) fn even(comm: &Comm, total: u64) -> Self {
        let size = comm.size() as u64;
        let offsets = (0..=size).map(|r| r * (total / size) + r.min(total % size));
        Self { comm: comm.clone(), offsets: offsets.collect() }
    }

    /// The layout with `factor` entries in place of each one.
    pub(crate) fn times(&self, factor: usize) -> Self {
        let offsets = self.offsets.iter().map(|offset| offset * factor as u64);
        Self { comm: self.comm.clone(), offsets: offsets.collect() }
    }

    /// The ranks that share the entries.
    pub fn comm(&self) -> &Comm {
        &self.comm
    }

    /// The number of entries on this rank.
    pub fn owned(&self) -> usize {
        (self.range().end - self.range().start) as usize
    }

    /// The number of entries on all ranks.
    pub fn total(&self) -> u64 {
        self.offsets[self.comm.size()]
    }

    /// The global indices of this rank's entries.
    pub fn range(&self) -> Range<u64> {
        self.offsets[self.comm.rank()]..self.offsets[self.comm.rank() + 1]
    }

    /// Where a global index lies in this rank's slice, if it does.
    pub(crate) fn local(&self, global: u64) -> Option<usize> {
        let range = self.range();
        range.contains(&global).then(|| (global - range.start) as usize)
    }

    /// The number of ranks that have any entry.
    pub(crate) fn holders(&self) -> usize {
        self.offsets.windows(2).filter(|ends| ends[0] < ends[1]).count()
    }

    /// The same entries on so few ranks that each has at least `least`, unless they are that few
    /// already. Those ranks are evenly spaced, so an entry stays near its owner.
    pub(crate) fn concentrated(&self, least: usize) -> Self {
        let (total, size) = (self.total(), self.comm.size() as u64);
        let holders = (total / least.max(1) as u64).max(1);
        if holders >= self.holders() as u64 {
            return self.clone();
        }
        let offsets = (0..=size).map(|rank| (rank * holders).div_ceil(size) * total / holders);
        Self { comm: self.comm.clone(), offsets: offsets.collect() }
    }

    /// The rank that owns a global index.
    pub(crate) fn owner(&self, global: u64) -> usize {
        self.offsets.partition_point(|&offset| offset <= global) - 1
    }

    /// A vector of zeros.
    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.owned()]
    }
}
