//! Multiplicative Schwarz: x <- x + R_i^T A_i^-1 R_i (b - A x), for one set after another.
//!
//! Each rank sweeps its own sets, and the ranks' corrections are added at the end.

use crate::error::Result;
use crate::linalg::{Jagged, Real, Subdomains};

pub(crate) struct MultiplicativeSweep<S> {
    /// The set of each solve in turn.
    order: Vec<u32>,
    /// The (local column, entry) pairs of each local row.
    rows: Jagged<(u32, u32)>,
    /// On the local rows.
    b: Vec<S>,
    x: Vec<S>,
    /// On one set.
    r: Vec<S>,
    /// Whether corrections go to the rows of other ranks too.
    pub writes_ghosts: bool,
}

impl<S: Real> MultiplicativeSweep<S> {
    pub fn new(subdomains: &Subdomains, order: Vec<u32>) -> Self {
        let rows = subdomains.rows();
        let largest = subdomains.sets().iter().map(<[u32]>::len).max();
        let [b, x, r] = [rows.len(), rows.len(), largest.unwrap_or(0)]
            .map(|n| vec![S::ZERO; n * subdomains.block()]);
        Self { order, rows, b, x, r, writes_ghosts: true }
    }

    /// `solve(set, r)` overwrites a set's residual with its correction. Collective.
    pub fn apply(
        &mut self,
        subdomains: &Subdomains,
        b: &[S],
        x: &mut [S],
        mut solve: impl FnMut(usize, &mut [S]) -> Result<()>,
    ) -> Result<()> {
        let size = subdomains.block();
        let entries = subdomains.entries_as_they_are();
        subdomains.spread(b, &mut self.b);
        self.x.fill(S::ZERO);
        let swept = self.order.iter().try_for_each(|&set| {
            let members = &subdomains.sets()[set as usize];
            let r = &mut self.r[..members.len() * size];
            for (r, &i) in r.chunks_exact_mut(size).zip(members) {
                r.copy_from_slice(&self.b[i as usize * size..][..size]);
                entries.subtract_product(&self.rows[i as usize], &self.x, r);
            }
            solve(set as usize, r)?;
            for (correction, &i) in r.chunks_exact(size).zip(members) {
                for (x, c) in self.x[i as usize * size..].iter_mut().zip(correction) {
                    *x += *c;
                }
            }
            Ok(())
        });
        if !self.writes_ghosts {
            self.x[x.len()..].fill(S::ZERO);
        }
        subdomains.collect(&self.x, x);
        subdomains.comm().sync_error(swept)
    }
}
