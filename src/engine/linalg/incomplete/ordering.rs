//! Orders in which an incomplete factorisation can take its rows.

use crate::error::Result;
use crate::linalg::{Jagged, Pattern, direct};
use crate::sort;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ordering {
    ReverseCuthillMcKee,
    /// The order of an exact factorisation.
    LeastFill,
    /// The shortest rows first.
    RowLength,
}

impl Ordering {
    /// The owned block rows, ordered by the block that couples them to each other.
    pub fn of(self, pattern: &Pattern) -> Result<Vec<usize>> {
        let n = pattern.graph.len();
        let pairs = (0..n).flat_map(|i| pattern.graph[i].iter().map(move |&j| (i, j as usize)));
        let edges = pairs.filter(|&(_, j)| j < n).flat_map(|(i, j)| [(i, j as u32), (j, i as u32)]);
        let distinct = |row: &[u32]| std::collections::BTreeSet::from_iter(row.iter().copied());
        let graph: Jagged<u32> = Jagged::group(n, edges).iter().map(distinct).collect();
        match self {
            Self::ReverseCuthillMcKee => Ok(reverse_cuthill_mckee(&graph)),
            Self::LeastFill => direct::fill_reducing_order(&graph.starts, &graph.items),
            Self::RowLength => {
                let mut order: Vec<usize> = (0..n).collect();
                sort::by_key(&mut order, |&i| pattern.graph[i].len());
                Ok(order)
            }
        }
    }
}

/// Numbers each component outwards from a vertex at its edge, and reverses that: George and Liu,
/// Computer Solution of Large Sparse Positive Definite Systems (1981), chapter 4.
fn reverse_cuthill_mckee(graph: &Jagged<u32>) -> Vec<usize> {
    let mut search = Search { graph, seen_in: vec![0; graph.len()], searches: 0 };
    let mut order = Vec::with_capacity(graph.len());
    for first in 0..graph.len() {
        if search.seen_in[first] > 0 {
            continue;
        }
        let mut root = first;
        let mut levels = search.levels(root, false);
        loop {
            let farthest = levels[levels.len() - 1].iter().copied();
            root = farthest.min_by_key(|&v| search.degree(v)).unwrap_or(root);
            let depth = levels.len();
            levels = search.levels(root, false);
            if levels.len() <= depth {
                break;
            }
        }
        order.extend(search.levels(root, true).into_iter().flatten().rev());
    }
    order
}

struct Search<'a> {
    graph: &'a Jagged<u32>,
    /// The last search that has reached each vertex, counting from 1.
    seen_in: Vec<usize>,
    searches: usize,
}

impl Search<'_> {
    fn degree(&self, vertex: usize) -> usize {
        self.graph[vertex].iter().filter(|&&other| other as usize != vertex).count()
    }

    /// The vertices at each distance from `root`. The new neighbours of each may be put `by_degree`.
    fn levels(&mut self, root: usize, by_degree: bool) -> Vec<Vec<usize>> {
        self.searches += 1;
        self.seen_in[root] = self.searches;
        let mut levels = vec![vec![root]];
        loop {
            let mut next = Vec::new();
            for &vertex in &levels[levels.len() - 1] {
                let start = next.len();
                for other in self.graph[vertex].iter().map(|&other| other as usize) {
                    if std::mem::replace(&mut self.seen_in[other], self.searches) != self.searches {
                        next.push(other);
                    }
                }
                if by_degree {
                    sort::by_key(&mut next[start..], |&other| self.degree(other));
                }
            }
            if next.is_empty() {
                return levels;
            }
            levels.push(next);
        }
    }
}
