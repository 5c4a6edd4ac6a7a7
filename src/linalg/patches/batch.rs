//! Exact solves on thousands of small overlapping sets, in SIMD lanes.
//!
//! Sets whose submatrices share a pattern are factored and solved eight at a time. A set with a
//! rare pattern runs the same kernels on its own.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::canonical::Reordered;
use super::elimination::Elimination;
use super::packs::{Batches, PackMembers, Packs, Singles, Verdict};
use super::scatter_add::{ScatterAdd, Targets};
use super::subdomains::{Joined, Subdomains};
use crate::linalg::simd::LANES;
use crate::linalg::{EntryFormat, Jagged, Scalar};
use crate::sort;

/// Fewer sets than this are not worth the memory of a full pack.
const FEWEST_IN_PACK: usize = 4;
/// Larger sets seldom share a shape, and take long to put in the canonical order.
const MOST_CANONICAL_ROWS: usize = 256;
/// The most entries in the patterns whose canonical order is remembered.
const MOST_REMEMBERED: usize = 1 << 18;

/// The LU factors, without pivoting, of the submatrices of some [`Subdomains`].
pub(crate) struct BatchedLu<S = f64> {
    packs: Box<dyn Batches<S>>,
    /// In the order of the sets.
    singles: Box<dyn Singles<S>>,
    scatter_add: ScatterAdd<S>,
}

impl<S: Scalar> BatchedLu<S> {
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
        let arrange = match subdomains.block() {
            _ if !is_large.is_empty() && !is_large.contains(&false) => return Err(is_large),
            1 => Self::arrange::<1>,
            2 => Self::arrange::<2>,
            3 => Self::arrange::<3>,
            _ => return Err(vec![true; is_large.len()]),
        };
        let [packs, singles] = group(subdomains, is_large, in_packs)?;
        Ok(arrange(subdomains, packs, singles))
    }

    fn arrange<const B: usize>(
        subdomains: &Subdomains,
        packs: Vec<PackMembers>,
        singles: Vec<PackMembers>,
    ) -> Self {
        let mut targets = Targets::new(subdomains);
        let packs = Packs::<S::Lanes, B>::new(packs, subdomains.sets(), &mut targets);
        let singles = Packs::<S, B>::new(singles, subdomains.sets(), &mut targets);
        Self { packs: Box::new(packs), singles: Box::new(singles), scatter_add: targets.finish(B) }
    }

    /// The memory that a solve reads, but for the vectors.
    pub fn bytes(&self) -> usize {
        self.packs.bytes() + self.singles.bytes()
    }

    /// Factors every submatrix of this rank, and keeps the factors in that format.
    pub fn factor(&mut self, entries: Joined, format: EntryFormat) -> Verdict {
        self.packs.factor(entries, format).max(self.singles.factor(entries, format))
    }

    /// Overwrites `x` with the sum of the solves with each set's part of `b`. Collective.
    pub fn solve(&mut self, subdomains: &mut Subdomains, b: &[S], x: &mut [S]) {
        let b = subdomains.extend(b).0;
        let sink = self.scatter_add.begin(x);
        self.packs.solve(b, sink);
        self.singles.solve(b, sink);
        self.scatter_add.end(subdomains, x);
    }

    /// Solves in place on one set, if they were analysed [`Self::one_by_one`].
    pub fn solve_one(&self, set: usize, x: &mut [S]) {
        self.singles.solve_one(set, x);
    }
}

/// Sorts the sets into packs and singles. It fails if any set is `declined` or has too much fill.
fn group(
    subdomains: &Subdomains,
    mut declined: Vec<bool>,
    in_packs: bool,
) -> Result<[Vec<PackMembers>; 2], Vec<bool>> {
    let mut orders: FxHashMap<Jagged<u32>, (Reordered, Option<usize>)> = FxHashMap::default();
    let mut remembered = 0;
    let mut kinds: FxHashMap<Jagged<u32>, Option<usize>> = FxHashMap::default();
    let mut filling = Vec::new();
    let mut packs = Vec::new();
    // A scalar matrix keeps its order, which puts the zero diagonal of a saddle point last.
    let may_reorder = in_packs && subdomains.block() > 1;
    subdomains.for_each_submatrix(|set, graph, entries| {
        if declined[set] {
            return;
        }
        if !orders.contains_key(graph) {
            let order = match may_reorder && graph.len() <= MOST_CANONICAL_ROWS {
                true => Reordered::canonical(graph),
                false => Reordered::unchanged(graph),
            };
            let kind = *kinds.entry(order.graph.clone()).or_insert_with_key(|graph| {
                filling.push(PackMembers::new(Arc::new(Elimination::new(graph)?)));
                Some(filling.len() - 1)
            });
            remembered += entries.len();
            if remembered > MOST_REMEMBERED {
                orders.clear();
                remembered = 0;
            }
            orders.insert(graph.clone(), (order, kind));
        }
        let (order, Some(kind)) = &orders[graph] else {
            declined[set] = true;
            return;
        };
        let members = &mut filling[*kind];
        let first = subdomains.sets().starts[set];
        members.sets.push(set);
        members.items.extend(order.vertices.iter().map(|&k| first as u32 + k));
        members.entries.extend(order.edges.iter().map(|&edge| entries[edge as usize]));
        if in_packs && members.sets.len() == LANES {
            packs.push(std::mem::replace(members, PackMembers::new(members.plan.clone())));
        }
    });
    if declined.contains(&true) {
        return Err(declined);
    }
    let mut singles = Vec::new();
    for members in filling {
        match members.sets.len() {
            FEWEST_IN_PACK.. if in_packs => packs.push(members),
            count => singles.extend((0..count).map(|lane| members.single(lane))),
        }
    }
    sort::by_key(&mut singles, |members| members.sets[0]);
    Ok([packs, singles])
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

    fn factor(subdomains: &Subdomains, format: EntryFormat) -> (BatchedLu, Verdict) {
        let mut lu = BatchedLu::new(subdomains, 128).unwrap();
        let verdict = lu.factor(subdomains.entries().unwrap().joined(), format);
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
            let mut lu = <SparseLu>::analyse(b, &graph.starts, &graph.items).unwrap();
            lu.factor(&values, Default::default()).unwrap();
            let mut x = rhs[subdomains.sets()[set][0] as usize * b..][..graph.len() * b].to_vec();
            lu.solve(&mut x);
            local.extend(x);
        });
        subdomains.sum(&local, &mut sum);
        sum
    }

    #[test]
    fn the_sum_of_solves_matches_a_plain_one_in_every_format() {
        for b in 1..=3 {
            let (matrix, sets) = ring(b, |i| if i % 3 == 0 { -15.0 } else { 15.0 });
            let mut subdomains =
                Subdomains::new(&matrix, &sets, |set, row| !(set as u64 + row).is_multiple_of(5));
            let rhs: Vec<f64> = (0..N as usize * b).map(|i| (i as f64).cos()).collect();
            let expected = plain_sum(&mut subdomains, &rhs);
            for (format, tolerance) in [(EntryFormat::Floating, 1e-14), (EntryFormat::Fixed, 1e-9)]
            {
                let ((mut lu, verdict), mut x) = (factor(&subdomains, format), rhs.clone());
                assert_eq!(verdict, Verdict::Sound);
                for _ in 0..2 {
                    lu.solve(&mut subdomains, &rhs, &mut x);
                    assert!(x.iter().zip(&expected).all(|(x, y)| (x - y).abs() < tolerance));
                }
            }
            let mut single = BatchedLu::<f32>::new(&subdomains, 128).unwrap();
            let verdict =
                single.factor(subdomains.entries().unwrap().joined(), EntryFormat::Floating);
            assert_eq!(verdict, Verdict::Sound);
            let narrow: Vec<f32> = rhs.iter().map(|&b| b as f32).collect();
            let mut x = narrow.clone();
            single.solve(&mut subdomains, &narrow, &mut x);
            assert!(x.iter().zip(&expected).all(|(&x, y)| (f64::from(x) - y).abs() < 1e-6));
        }
    }

    #[test]
    fn a_set_that_needs_pivoting_is_noticed() {
        for diagonal in [0.0, 1e-15] {
            let (matrix, sets) = ring(2, |_| diagonal);
            let subdomains = Subdomains::new(&matrix, &sets, |_, _| true);
            assert_eq!(factor(&subdomains, EntryFormat::Floating).1, Verdict::NeedsPivoting);
        }
    }

    #[test]
    fn pivots_too_far_apart_for_fixed_point_are_noticed() {
        let (matrix, sets) = ring(2, |i| if i == 50 { 1e12 } else { 15.0 });
        let subdomains = Subdomains::new(&matrix, &sets, |_, _| true);
        assert_eq!(factor(&subdomains, EntryFormat::Fixed).1, Verdict::NeedsDoubles);
        assert_eq!(factor(&subdomains, EntryFormat::Floating).1, Verdict::Sound);
    }
}
