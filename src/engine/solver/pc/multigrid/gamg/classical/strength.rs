//! Strong dependence. Unknown i depends strongly on j if a_ij has the opposite sign to a_ii, and is
//! above a share of the largest such entry in its row.

use crate::linalg::{Jagged, Matrix};

/// A row whose sum is above this share of its diagonal is left to the smoother.
const DOMINANT: f64 = 0.9;

/// The strong entries of a scalar matrix. Entries that couple two components are ignored.
pub(super) struct Strength {
    /// The local columns on which each owned row depends.
    pub graph: Jagged<u32>,
    /// The entries in those columns.
    pub values: Vec<f64>,
    /// The diagonal of each owned row, plus its weak entries.
    pub lumped: Vec<f64>,
}

impl Strength {
    /// Collective.
    pub fn new(a: &Matrix, components: &[u32], threshold: f64) -> Self {
        let (pattern, all) = (a.pattern(), a.values());
        let components = pattern.with_ghosts(1, components.to_vec());
        let mut graph = Jagged { starts: vec![0], items: vec![0; all.len() + 1] };
        let mut values = vec![0.0; all.len() + 1];
        let mut lumped = a.diagonal();
        let mut end = 0;
        for (i, diagonal) in lumped.iter_mut().enumerate() {
            // The row's couplings within its component, with zeros for all other entries.
            let row = pattern.graph[i].iter().zip(&all[pattern.graph.range(i)]).map(|(&j, &a)| {
                let couples = j as usize != i && components[j as usize] == components[i];
                (j, if couples { a } else { 0.0 })
            });
            let sign = -diagonal.signum();
            let (mut sum, mut strongest) = (*diagonal, 0.0);
            for (_, a) in row.clone() {
                sum += a;
                strongest = if sign * a > strongest { sign * a } else { strongest };
            }
            if sum.abs() <= DOMINANT * diagonal.abs() {
                let least = threshold.max(0.0) * strongest;
                for (j, a) in row {
                    // Every entry is written and only a strong one is kept, which needs no branch.
                    let is_strong = sign * a > least;
                    (graph.items[end], values[end]) = (j, a);
                    end += usize::from(is_strong);
                    *diagonal += if is_strong { 0.0 } else { a };
                }
            }
            graph.starts.push(end);
        }
        graph.items.truncate(end);
        values.truncate(end);
        Self { graph, values, lumped }
    }

    /// The strong entries of an owned row, with their local columns.
    #[inline(always)]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.graph[i].iter().zip(&self.values[self.graph.range(i)]).map(|(&j, &a)| (j as usize, a))
    }
}
