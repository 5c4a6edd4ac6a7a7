//! The assembly tree: the elimination tree, with its vertices merged into relaxed supernodes.
//!
//! See Liu, "The role of elimination trees in sparse factorization" (1990), and Ashcraft and Grimes,
//! "The influence of relaxed supernode partitions on the multifrontal method" (1989).

use std::cmp::Reverse;

use super::graph::{Graph, inverse};
use crate::linalg::Jagged;
use crate::sort;

/// A forest of fronts in postorder, so that every subtree is a range that ends with its root.
pub(super) struct EliminationTree {
    /// The graph vertices that each front eliminates.
    pub vertices: Jagged<usize>,
    pub parent: Vec<Option<usize>>,
}

impl EliminationTree {
    pub fn new(graph: &Graph, order: &[usize], block: usize) -> Self {
        // Until the last line a vertex goes by its rank in `order`.
        let n = order.len();
        let (parent, mut supernodes) = eliminate(graph, order, block);
        let mut children = children(&parent);
        let mut absorbed = vec![false; n];
        for k in 0..n {
            let candidates = children.row_mut(k);
            sort::by_key(candidates, |&child| Reverse(supernodes[child].border));
            for &child in &*candidates {
                if let Some(merged) = supernodes[k].absorb(supernodes[child]) {
                    supernodes[k] = merged;
                    absorbed[child] = true;
                }
            }
        }

        // The vertices that survive keep their postorder, and become the fronts.
        let tops: Vec<usize> =
            postorder(&parent, &children).into_iter().filter(|&k| !absorbed[k]).collect();
        let mut front = vec![0; n];
        for (f, &k) in tops.iter().enumerate() {
            front[k] = f;
        }
        for k in (0..n).rev() {
            if let Some(above) = parent[k].filter(|_| absorbed[k]) {
                front[k] = front[above];
            }
        }
        Self {
            parent: tops.iter().map(|&k| parent[k].map(|above| front[above])).collect(),
            vertices: Jagged::group(tops.len(), front.iter().copied().zip(order.iter().copied())),
        }
    }
}

/// The children of each member of a forest, in ascending order.
pub(super) fn children(parent: &[Option<usize>]) -> Jagged<usize> {
    Jagged::group(parent.len(), parent.iter().enumerate().filter_map(|(k, &p)| Some((p?, k))))
}

/// Consecutive columns of L that are stored as one dense trapezoid. All counts are of scalars.
#[derive(Clone, Copy)]
struct Supernode {
    pivots: usize,
    /// The rows below the pivots.
    border: usize,
    /// The stored entries that are structurally zero.
    zeros: usize,
}

impl Supernode {
    /// The union with a child, if its zeros cost less than the child's own front would.
    fn absorb(self, child: Self) -> Option<Self> {
        /// The fixed cost of a front, in entries.
        const OVERHEAD: usize = 24;

        let added = child.pivots * (self.pivots + self.border - child.border);
        let pivots = self.pivots + child.pivots;
        let zeros = self.zeros + child.zeros + added;
        let stored = pivots * (pivots + 1) / 2 + pivots * self.border;
        // A merger saves passing on the child's Schur complement, but every solve reads its zeros.
        let pays = added <= OVERHEAD + child.border.pow(2) / 32 && zeros <= OVERHEAD + stored / 5;
        pays.then_some(Self { pivots, border: self.border, zeros })
    }
}

/// The elimination tree and the column counts of L, by walking the subtree of each row of L.
fn eliminate(graph: &Graph, order: &[usize], block: usize) -> (Vec<Option<usize>>, Vec<Supernode>) {
    let rank = inverse(order);
    let mut parent = vec![None; order.len()];
    let mut visited = vec![0; order.len()];
    let mut columns: Vec<Supernode> = Vec::with_capacity(order.len());
    for (row, &v) in order.iter().enumerate() {
        let pivots = graph.weight(v) * block;
        columns.push(Supernode { pivots, border: 0, zeros: 0 });
        visited[row] = row;
        for mut column in graph.neighbours(v).map(|w| rank[w]).filter(|&column| column < row) {
            while visited[column] != row {
                visited[column] = row;
                columns[column].border += pivots;
                column = *parent[column].get_or_insert(row);
            }
        }
    }
    (parent, columns)
}

/// A postorder that takes each list of children from first to last.
fn postorder(parent: &[Option<usize>], children: &Jagged<usize>) -> Vec<usize> {
    let mut stack: Vec<usize> = (0..parent.len()).filter(|&k| parent[k].is_none()).collect();
    let mut order = Vec::with_capacity(parent.len());
    while let Some(k) = stack.pop() {
        order.push(k);
        stack.extend_from_slice(&children[k]);
    }
    order.reverse();
    order
}
