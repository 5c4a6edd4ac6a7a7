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
pub struct BatchedLu<S = f64> {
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
            4 => Self::arrange::<4>,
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
