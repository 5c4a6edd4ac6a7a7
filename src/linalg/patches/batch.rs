//! Exact solves on thousands of small overlapping sets, in SIMD lanes.
//!
//! Sets whose submatrices share a pattern are factored and solved eight at a time. A set with a
//! rare pattern runs the same kernels on its own.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::elimination::Elimination;
use super::packs::{Batches, PackMembers, Packs, Singles, Verdict};
use super::scatter_add::{ScatterAdd, Targets};
use super::subdomains::{Joined, Subdomains};
use crate::linalg::simd::{LANES, Lanes};
use crate::linalg::{Jagged, Precision};

/// Fewer sets than this are not worth the memory of a full pack.
const FEWEST_IN_PACK: usize = 6;

/// The LU factors, without pivoting, of the submatrices of some [`Subdomains`].
pub(crate) struct BatchedLu {
    packs: Box<dyn Batches>,
    /// In the order of the sets.
    singles: Box<dyn Singles>,
    scatter_add: ScatterAdd,
}

impl BatchedLu {
    /// Analyses the sets. It fails with a mark on each set that it declines: one with more than
    /// `most_rows` or with too much fill, or all if their block size has no kernel.
    pub fn new(subdomains: &Subdomains, most_rows: usize) -> Result<Self, Vec<bool>> {
        Self::analyse(subdomains, most_rows, true)
    }

    /// The same without packs, for [`Self::solve_one`]. No set may be empty.
    pub fn one_by_one(subdomains: &Subdomains, most_rows: usize) -> Result<Self, Vec<bool>> {
        Self::analyse(subdomains, most_rows, false)
    }

    fn analyse(
        subdomains: &Subdomains,
        most_rows: usize,
        in_packs: bool,
    ) -> Result<Self, Vec<bool>> {
        let is_large: Vec<bool> =
            subdomains.sets().iter().map(|set| set.len() > most_rows).collect();
        match subdomains.block() {
            _ if !is_large.is_empty() && !is_large.contains(&false) => Err(is_large),
            1 => Self::with_blocks::<1>(subdomains, is_large, in_packs),
            2 => Self::with_blocks::<2>(subdomains, is_large, in_packs),
            3 => Self::with_blocks::<3>(subdomains, is_large, in_packs),
            _ => Err(vec![true; is_large.len()]),
        }
    }

    fn with_blocks<const B: usize>(
        subdomains: &Subdomains,
        mut declined: Vec<bool>,
        in_packs: bool,
    ) -> Result<Self, Vec<bool>> {
        let mut patterns: FxHashMap<Jagged<u32>, Option<usize>> = FxHashMap::default();
        let mut filling = Vec::new();
        let mut packs = Vec::new();
        let mut singles = Vec::new();
        subdomains.for_each_submatrix(|set, graph, entries| {
            if declined[set] {
                return;
            }
            let kind = patterns.get(graph).copied().unwrap_or_else(|| {
                let kind = Elimination::new(graph).map(|plan| {
                    filling.push(PackMembers::new(Arc::new(plan)));
                    filling.len() - 1
                });
                patterns.insert(graph.clone(), kind);
                kind
            });
            let Some(kind) = kind else {
                declined[set] = true;
                return;
            };
            let members = &mut filling[kind];
            members.sets.push(set);
            members.entries.extend(entries);
            if in_packs && members.sets.len() == LANES {
                packs.push(std::mem::replace(members, PackMembers::new(members.plan.clone())));
            }
        });
        drop(patterns);
        if declined.contains(&true) {
            return Err(declined);
        }
        for members in filling {
            match members.sets.len() {
                FEWEST_IN_PACK.. if in_packs => packs.push(members),
                count => singles.extend((0..count).map(|lane| members.single(lane))),
            }
        }
        singles.sort_by_key(|members| members.sets[0]);
        let mut targets = Targets::new(subdomains);
        let packs = Packs::<Lanes, B>::new(packs, subdomains.sets(), &mut targets);
        let singles = Packs::<f64, B>::new(singles, subdomains.sets(), &mut targets);
        Ok(Self {
            packs: Box::new(packs),
            singles: Box::new(singles),
            scatter_add: targets.finish(B),
        })
    }

    /// The memory that a solve reads, but for the vectors.
    pub fn bytes(&self) -> usize {
        self.packs.bytes() + self.singles.bytes()
    }

    /// Factors every submatrix of this rank, and keeps the factors in that precision.
    pub fn factor(&mut self, entries: Joined, precision: Precision) -> Verdict {
        self.packs.factor(entries, precision).max(self.singles.factor(entries, precision))
    }

    /// Overwrites `x` with the sum of the solves with each set's part of `b`. Collective.
    pub fn solve(&mut self, subdomains: &mut Subdomains, b: &[f64], x: &mut [f64]) {
        let b = subdomains.extend(b).0;
        let sink = self.scatter_add.begin(x);
        self.packs.solve(b, sink);
        self.singles.solve(b, sink);
        self.scatter_add.end(subdomains, x);
    }

    /// Solves in place on one set, if they were analysed [`Self::one_by_one`].
    pub fn solve_one(&self, set: usize, x: &mut [f64]) {
        self.singles.solve_one(set, x);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::direct::SparseLu;
    use crate::linalg::{Matrix, Pattern};
    use crate::parallel::{Comm, Layout};

    const N: u64 = 4000;

    /// A periodic block matrix with five diagonals, and sets of two sizes on it.
    fn ring(b: usize, diagonal: impl Fn(usize) -> f64) -> (Arc<Matrix>, Jagged<u64>) {
        let layout = Layout::new(&Comm::solo(), N as usize);
        let graph = (0..N).map(|i| [0, 1, 3, N - 3, N - 1].map(|step| (i + step) % N)).collect();
        let pattern = Arc::new(Pattern::new(&layout, &layout, &graph));
        let mut values: Vec<f64> =
            (0..pattern.entries() * b * b).map(|k| (k as f64).sin()).collect();
        for (i, r) in (0..N as usize).flat_map(|i| (0..b).map(move |r| (i, r))) {
            values[(pattern.diagonal(i).unwrap() * b + r) * b + r] = diagonal(i);
        }
        let sets = (0..N - 9).map(|first| first..first + if first % 900 == 0 { 4 } else { 7 });
        (Matrix::new(pattern, (b, b), values), sets.collect())
    }

    fn factor(subdomains: &Subdomains, precision: Precision) -> (BatchedLu, Verdict) {
        let mut lu = BatchedLu::new(subdomains, 128).unwrap();
        let verdict = lu.factor(subdomains.entries().unwrap().joined(), precision);
        (lu, verdict)
    }

    /// The same sum, with the pivoting LU on one set after another.
    fn plain_sum(subdomains: &mut Subdomains, rhs: &[f64]) -> Vec<f64> {
        let b = subdomains.block();
        let mut local = Vec::new();
        let mut sum = rhs.to_vec();
        subdomains.for_each_submatrix(|set, graph, entries| {
            let mut values = vec![0.0; entries.len() * b * b];
            subdomains.entries().unwrap().joined().gather(entries, b * b, &mut values);
            let mut lu = SparseLu::analyse(b, &graph.starts, &graph.items).unwrap();
            lu.factor(&values, Default::default()).unwrap();
            let mut x = rhs[subdomains.sets()[set][0] as usize * b..][..graph.len() * b].to_vec();
            lu.solve(&mut x);
            local.extend(x);
        });
        subdomains.sum(&local, &mut sum);
        sum
    }

    #[test]
    fn the_sum_of_solves_matches_a_plain_one_in_either_precision() {
        for b in 1..=3 {
            let (matrix, sets) = ring(b, |i| if i % 3 == 0 { -15.0 } else { 15.0 });
            let mut subdomains =
                Subdomains::new(&matrix, &sets, |set, row| !(set as u64 + row).is_multiple_of(5));
            let rhs: Vec<f64> = (0..N as usize * b).map(|i| (i as f64).cos()).collect();
            let expected = plain_sum(&mut subdomains, &rhs);
            for (precision, tolerance) in [(Precision::Double, 1e-14), (Precision::Fixed, 1e-9)] {
                let ((mut lu, verdict), mut x) = (factor(&subdomains, precision), rhs.clone());
                assert_eq!(verdict, Verdict::Sound);
                for _ in 0..2 {
                    lu.solve(&mut subdomains, &rhs, &mut x);
                    assert!(x.iter().zip(&expected).all(|(x, y)| (x - y).abs() < tolerance));
                }
            }
        }
    }

    #[test]
    fn a_set_that_needs_pivoting_is_noticed() {
        for diagonal in [0.0, 1e-15] {
            let (matrix, sets) = ring(2, |_| diagonal);
            let subdomains = Subdomains::new(&matrix, &sets, |_, _| true);
            assert_eq!(factor(&subdomains, Precision::Double).1, Verdict::NeedsPivoting);
        }
    }

    #[test]
    fn pivots_too_far_apart_for_fixed_point_are_noticed() {
        let (matrix, sets) = ring(2, |i| if i == 50 { 1e12 } else { 15.0 });
        let subdomains = Subdomains::new(&matrix, &sets, |_, _| true);
        assert_eq!(factor(&subdomains, Precision::Fixed).1, Verdict::NeedsDoubles);
        assert_eq!(factor(&subdomains, Precision::Double).1, Verdict::Sound);
    }
}
