//! The matrix I x A + K x B, where K is small and dense. Each node has one copy of its unknowns for each
//! of K's rows, which is a *stage*, and those copies lie side by side.

use std::sync::Arc;

use parking_lot::RwLock;

use super::pattern::Pattern;
use super::sparse::{Matrix, Operator, Recipe};
use crate::error::Result;
use crate::linalg::{Dense, Jagged};

/// The matrix K, which staged matrices follow when they are refreshed.
pub struct Coupling {
    pub stages: usize,
    /// With the count of its changes.
    matrix: RwLock<(Dense, u64)>,
}

impl Coupling {
    /// It is zero at first.
    pub fn new(stages: usize) -> Arc<Self> {
        Arc::new(Self { stages, matrix: RwLock::new((Dense::zeros(stages, stages), 0)) })
    }

    pub fn get(&self) -> Dense {
        self.matrix.read().0.clone()
    }

    /// All ranks have to do so together.
    pub fn set(&self, matrix: Dense) {
        let mut own = self.matrix.write();
        *own = (matrix, own.1 + 1);
    }
}

impl Matrix {
    /// I x A + K x B, for matrices with the same layouts and blocks. Without B the stages are not
    /// coupled. Collective.
    pub(crate) fn staged(a: &Arc<Self>, b: Option<&Arc<Self>>, k: &Arc<Coupling>) -> Arc<Self> {
        let b = b.filter(|b| b.pattern().rows.comm().any(b.pattern().entries() > 0));
        let (own, stages) = (a.pattern(), k.stages);
        if stages == 1 && b.is_none() {
            return a.clone();
        }
        let recipe = Staged { a: a.clone(), b: b.cloned(), coupling: k.clone() };
        let (mut graph, mut row) = (Jagged::default(), Vec::new());
        for index in 0..own.graph.len() * stages {
            recipe.for_terms(index, |_, column, _, _| row.push(column));
            row.sort();
            row.dedup();
            graph.push(row.drain(..));
        }
        let pattern = Pattern::new(&own.rows.times(stages), &own.columns.times(stages), &graph);
        Self::computed(Arc::new(pattern), a.block(), recipe)
    }
}

struct Staged {
    a: Arc<Matrix>,
    b: Option<Arc<Matrix>>,
    coupling: Arc<Coupling>,
}

impl Staged {
    /// Calls `visit(matrix, global column, entry, stage of the column)` for the blocks of A and then of
    /// B that add up to a block row. Each matrix's come in the order of a pattern.
    fn for_terms(&self, row: usize, mut visit: impl FnMut(usize, u64, usize, usize)) {
        let stages = self.coupling.stages;
        let (node, stage) = (row / stages, row % stages);
        for (index, matrix) in [&self.a].into_iter().chain(&self.b).enumerate() {
            let pattern = matrix.pattern();
            for (entry, &j) in pattern.graph.range(node).zip(&pattern.graph[node]) {
                for other in if index == 0 { stage..stage + 1 } else { 0..stages } {
                    visit(index, pattern.global(j) * stages as u64 + other as u64, entry, other);
                }
            }
        }
    }
}

impl Recipe for Staged {
    fn stamp(&self) -> Result<u64> {
        let Some(b) = &self.b else { return self.a.refresh() };
        Ok(self.a.refresh()? + b.refresh()? + self.coupling.matrix.read().1)
    }

    fn fill(&self, pattern: &Pattern, values: &mut [f64]) -> Result<()> {
        let (k, size) = (self.coupling.get(), self.a.block().0 * self.a.block().1);
        let sources = [&self.a, self.b.as_ref().unwrap_or(&self.a)].map(|matrix| matrix.values());
        values.fill(0.0);
        for row in 0..pattern.graph.len() {
            let mut places = [pattern.graph.starts[row]; 2];
            self.for_terms(row, |matrix, column, entry, stage| {
                let at = &mut places[matrix];
                while pattern.global(pattern.graph.items[*at]) != column {
                    *at += 1;
                }
                let weight = if matrix == 0 { 1.0 } else { k[(row % k.rows(), stage)] };
                let block = &sources[matrix][entry * size..][..size];
                for (sum, value) in values[*at * size..].iter_mut().zip(block) {
                    *sum += weight * value;
                }
            });
        }
        Ok(())
    }
}
