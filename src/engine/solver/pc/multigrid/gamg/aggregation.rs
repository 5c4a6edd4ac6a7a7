//! Aggregation: the nodes of a matrix's graph, grouped around roots.
//!
//! Node j is a neighbour of node i if |A_ij| > threshold sqrt(|A_ii| |A_jj|) in the Frobenius
//! norm, or if the link is at least half as strong as i's strongest. A root takes its free
//! neighbours, and a node that is left over joins its strongest neighbour: Vaněk, Mandel and
//! Brezina, Computing 56 (1996).
//!
//! Roots on the borders between ranks are elected first, by the random priorities of Bell, Dalton
//! and Olson, SIAM J. Sci. Comput. 34 (2012), so aggregates cross those borders. The rest are
//! taken in order, which needs no messages and gives more regular aggregates.

use crate::linalg::{Matrix, Pattern};
use crate::parallel::Layout;

/// A node that has no aggregate yet.
const FREE: u64 = u64::MAX - 1;
/// A node without links, such as an eliminated unknown. It is left to the smoother.
const ALONE: u64 = u64::MAX;
/// A link that is no stronger than this is rounding error.
const NEGLIGIBLE: f64 = 1e-12;

/// How one level is coarsened.
#[derive(Clone, Copy)]
pub(crate) struct AggregationRule {
    pub threshold: f64,
    /// Whether roots are three links apart instead of two.
    pub aggressive: bool,
}

/// The nodes of the next coarser level.
pub(crate) struct Aggregates {
    /// An aggregate belongs to the rank that owns its root.
    pub layout: Layout,
    /// The aggregate of each owned node.
    pub of_node: Vec<Option<u64>>,
}

/// Collective.
pub(crate) fn aggregate(matrix: &Matrix, rule: AggregationRule) -> Aggregates {
    let aggregates = group(matrix, rule);
    // Transfers are smoothed along weak links too, so a thinned graph that coarsens slowly would
    // fill the coarse matrices.
    let is_slow = 4 * aggregates.layout.total() > matrix.pattern().rows.total();
    if is_slow && rule.threshold > 0.0 && !rule.aggressive {
        return group(matrix, AggregationRule { aggressive: true, ..rule });
    }
    aggregates
}

fn group(matrix: &Matrix, rule: AggregationRule) -> Aggregates {
    let pattern = &**matrix.pattern();
    let strengths = strengths(matrix, rule.threshold);
    let mut graph =
        StrengthGraph { pattern, strengths, aggressive: rule.aggressive, roots: Vec::new() };
    let owned = pattern.rows.owned();
    let start = |i| if graph.links(i).next().is_some() { FREE } else { ALONE };
    graph.roots = pattern.with_ghosts(1, (0..owned).map(start).collect());

    graph.elect_on_borders();
    for i in 0..owned {
        if graph.may_be_root(i) {
            graph.make_root(i);
        }
    }
    pattern.share(1, &mut graph.roots);

    // Number the roots, and hand each number to the root's neighbours and then to theirs.
    let is_root = |&i: &usize| graph.roots[i] == pattern.global(i as u32);
    let layout = Layout::new(pattern.rows.comm(), (0..owned).filter(is_root).count());
    let mut numbers = vec![ALONE; owned];
    for (i, number) in (0..owned).filter(is_root).zip(layout.range()) {
        numbers[i] = number;
    }
    let numbers = pattern.with_ghosts(1, numbers);
    let number = |i| graph.is_taken(i).then(|| numbers[graph.local(graph.roots[i])]);
    let numbers = pattern.with_ghosts(1, (0..owned).map(|i| number(i).unwrap_or(ALONE)).collect());
    let joined = |i| if graph.is_taken(i) { Some(i) } else { graph.strongest_taken(i) };
    Aggregates { layout, of_node: (0..owned).map(|i| Some(numbers[joined(i)?])).collect() }
}

/// A one-to-one map that looks random: the finaliser of SplitMix64.
pub(super) fn scramble(index: u64) -> u64 {
    let mix = |z: u64, shift: u32, factor: u64| (z ^ (z >> shift)).wrapping_mul(factor);
    let z = mix(mix(index + 1, 30, 0xbf58_476d_1ce4_e5b9), 27, 0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// The strength of each entry, or zero if it is not a link. Collective.
fn strengths(matrix: &Matrix, threshold: f64) -> Vec<f32> {
    let pattern = matrix.pattern();
    let values = matrix.values();
    let size = matrix.block().0.pow(2);
    let norm = |entry: usize| match &values[entry * size..][..size] {
        [scalar] => scalar.abs(),
        block => block.iter().map(|a| a * a).sum::<f64>().sqrt(),
    };
    let scale = |i| 1.0 / pattern.diagonal(i).map_or(0.0, norm).sqrt();
    let scales = pattern.with_ghosts(1, (0..pattern.rows.owned()).map(scale).collect());

    let mut strengths = vec![0.0; pattern.entries()];
    for (i, columns) in pattern.graph.iter().enumerate() {
        let entries = pattern.graph.range(i);
        for (entry, &j) in entries.clone().zip(columns) {
            let strength = norm(entry) * scales[i] * scales[j as usize];
            if j as usize != i && strength > NEGLIGIBLE {
                strengths[entry] = strength as f32;
            }
        }
        if threshold > 0.0 {
            let row = &mut strengths[entries];
            let strongest = row.iter().copied().fold(0.0, f32::max);
            let is_weak = |s: f32| s <= threshold as f32 && s < strongest / 2.0;
            for s in row.iter_mut().filter(|s| is_weak(**s)) {
                *s = 0.0;
            }
        }
    }
    strengths
}

/// The graph of strong links, which need not be symmetric, while it is being aggregated.
struct StrengthGraph<'a> {
    pattern: &'a Pattern,
    strengths: Vec<f32>,
    aggressive: bool,
    /// For the owned nodes and then the ghosts: the global index of its root, `FREE` or `ALONE`.
    roots: Vec<u64>,
}

impl StrengthGraph<'_> {
    /// The neighbours of an owned node, each with the strength of its link.
    fn links(&self, i: usize) -> impl Iterator<Item = (usize, f32)> {
        let columns = &self.pattern.graph[i];
        let entries = self.pattern.graph.range(i);
        let links = columns.iter().zip(&self.strengths[entries]);
        links.map(|(&j, &strength)| (j as usize, strength)).filter(|link| link.1 > 0.0)
    }

    /// The local index of a node that is owned or a ghost.
    fn local(&self, global: u64) -> usize {
        let Pattern { columns, ghosts, .. } = self.pattern;
        let ghost = || columns.owned() + ghosts.partition_point(|&ghost| ghost < global);
        columns.local(global).unwrap_or_else(ghost)
    }

    fn is_taken(&self, i: usize) -> bool {
        self.roots[i] < FREE
    }

    fn strongest_taken(&self, i: usize) -> Option<usize> {
        let taken = self.links(i).filter(|link| self.is_taken(link.0));
        taken.max_by(|a, b| a.1.total_cmp(&b.1)).map(|link| link.0)
    }

    fn may_be_root(&self, i: usize) -> bool {
        self.roots[i] == FREE
            && (self.links(i).all(|(j, _)| !self.is_taken(j))
                || !self.aggressive && self.links(i).any(|(j, _)| self.roots[j] == FREE))
    }

    /// Starts an aggregate with the free neighbours that this rank owns.
    fn make_root(&mut self, i: usize) {
        let pattern = self.pattern;
        let root = self.pattern.global(i as u32);
        self.roots[i] = root;
        for entry in pattern.graph.starts[i]..pattern.owned_ends()[i] {
            let j = pattern.graph.items[entry] as usize;
            if self.strengths[entry] > 0.0 && self.roots[j] == FREE {
                self.roots[j] = root;
            }
        }
    }

    /// Elects roots among the nodes with a neighbour on another rank, until none of those can be
    /// one. In each round a candidate wins if no other within reach has a higher priority.
    fn elect_on_borders(&mut self) {
        let pattern = self.pattern;
        let owned = self.pattern.rows.owned();
        let on_border = |&i: &usize| self.links(i).any(|(j, _)| j >= owned);
        let border: Vec<usize> = (0..owned).filter(on_border).collect();
        let beside = border.iter().flat_map(|&i| self.links(i)).map(|link| link.0);
        let mut rim: Vec<usize> = beside.filter(|&j| j < owned).chain(border.clone()).collect();
        rim.sort_unstable();
        rim.dedup();

        let priority = |i: usize| scramble(pattern.global(i as u32));
        let mut candidates = border.clone();
        loop {
            candidates.retain(|&i| self.may_be_root(i));
            if !pattern.rows.comm().any(!candidates.is_empty()) {
                return;
            }
            let mut highest = vec![0; self.roots.len()];
            for &i in candidates.iter() {
                highest[i] = priority(i);
            }
            for _ in 0..if self.aggressive { 2 } else { 1 } {
                pattern.share(1, &mut highest);
                let around =
                    |&i: &usize| self.links(i).fold(highest[i], |h, l| h.max(highest[l.0]));
                let spread: Vec<u64> = rim.iter().map(around).collect();
                for (&i, spread) in rim.iter().zip(spread) {
                    highest[i] = spread;
                }
            }
            for &i in &candidates {
                if highest[i] == priority(i) && self.roots[i] == FREE {
                    self.make_root(i);
                }
            }
            pattern.share(1, &mut self.roots);
            for &i in &border {
                let is_root = |&(j, _): &(usize, f32)| self.roots[j] == pattern.global(j as u32);
                let beside_root = self.links(i).find(is_root);
                if let (FREE, Some((j, _))) = (self.roots[i], beside_root) {
                    self.roots[i] = self.roots[j];
                }
            }
            pattern.share(1, &mut self.roots);
        }
    }
}
