//! Sums of distributed sparse matrices, and diagonal matrices that follow from others.

use std::sync::Arc;

use super::pattern::Pattern;
use super::sparse::{Matrix, Operator, Recipe};
use crate::error::Result;
use crate::linalg::Jagged;

impl Matrix {
    /// The sum alpha A + beta B of two matrices with the same layouts and blocks. Collective.
    pub fn sum(alpha: f64, a: &Arc<Self>, beta: f64, b: &Arc<Self>) -> Arc<Self> {
        let shape = |m: &Self| (m.block(), m.pattern().rows.range(), m.pattern().columns.range());
        assert_eq!(shape(a), shape(b));
        let first = a.pattern();
        let second = b.pattern();
        let mut graph = Jagged::default();
        let mut row = Vec::new();
        for i in 0..first.graph.len() {
            row.extend(first.graph[i].iter().map(|&j| first.global(j)));
            row.extend(second.graph[i].iter().map(|&j| second.global(j)));
            row.sort_unstable();
            row.dedup();
            graph.push(row.drain(..));
        }
        let pattern = Pattern::new(&first.rows, &first.columns, &graph);
        let terms = [Term::new(alpha, a, &pattern), Term::new(beta, b, &pattern)];
        Self::computed(Arc::new(pattern), a.block(), terms)
    }

    /// The diagonal matrix, with the rows of `source`, whose owned entries are `f(source)`.
    /// Collective.
    pub fn diagonal_from(
        source: &Arc<Self>,
        f: impl Fn(&Self) -> Vec<f64> + Send + Sync + 'static,
    ) -> Arc<Self> {
        let rows = &source.pattern().rows;
        let size = source.block().0;
        let pattern = Pattern::new(rows, rows, &rows.range().map(|i| [i]).collect());
        Self::computed(Arc::new(pattern), (size, size), Diagonal { source: source.clone(), f })
    }
}

/// One matrix in a sum.
struct Term {
    weight: f64,
    matrix: Arc<Matrix>,
    /// The entry of the sum that each of its entries goes to.
    places: Vec<usize>,
}

impl Term {
    fn new(weight: f64, matrix: &Arc<Matrix>, sum: &Pattern) -> Self {
        let own = matrix.pattern();
        let place = |i, j| sum.find(i, own.global(j)).expect("a sum holds its terms' entries");
        let row = |i| own.graph[i].iter().map(move |&j| place(i, j));
        Self {
            weight,
            matrix: matrix.clone(),
            places: (0..own.graph.len()).flat_map(row).collect(),
        }
    }
}

impl Recipe for [Term; 2] {
    fn stamp(&self) -> Result<u64> {
        self.iter().map(|term| term.matrix.refresh()).sum()
    }

    fn fill(&self, _: &Pattern, values: &mut [f64]) -> Result<()> {
        values.fill(0.0);
        for Term { weight, matrix, places } in self {
            let size = matrix.block().0 * matrix.block().1;
            for (place, block) in places.iter().zip(matrix.values().chunks(size)) {
                for (s, a) in values[place * size..].iter_mut().zip(block) {
                    *s += weight * a;
                }
            }
        }
        Ok(())
    }
}

struct Diagonal<F> {
    source: Arc<Matrix>,
    f: F,
}

impl<F: Fn(&Matrix) -> Vec<f64> + Send + Sync> Recipe for Diagonal<F> {
    fn stamp(&self) -> Result<u64> {
        self.source.refresh()
    }

    fn fill(&self, _: &Pattern, values: &mut [f64]) -> Result<()> {
        let size = self.source.block().0;
        for (i, d) in (self.f)(&self.source).into_iter().enumerate() {
            values[i * size + i % size] = d;
        }
        Ok(())
    }
}
