//! Matrices computed from the diagonal blocks or the upper triangle of another.

use std::sync::Arc;

use super::pattern::Pattern;
use super::sparse::{Matrix, Operator, Recipe};
use crate::error::{Error, Reason, Result};
use crate::linalg::Jagged;

impl Matrix {
    /// The inverses of the diagonal blocks. A singular one fails the refresh. Collective.
    pub(crate) fn inverse_blocks(self: &Arc<Self>) -> Arc<Self> {
        let rows = &self.pattern().rows;
        let pattern = Pattern::new(rows, rows, &rows.range().map(|i| [i]).collect());
        Self::computed(Arc::new(pattern), self.block(), InverseBlocks(self.clone()))
    }

    /// The symmetric matrix with the upper triangle of this one, in the columns that each rank
    /// owns. Collective.
    pub(crate) fn mirrored(self: &Arc<Self>) -> Arc<Self> {
        let old = self.pattern();
        let first = self.pattern().rows.range().start;
        let owned = |i: usize| &old.graph.items[old.graph.starts[i]..old.owned_ends()[i]];
        let places =
            (0..old.graph.len()).flat_map(|i| owned(i).iter().map(move |&j| (i, j as usize)));
        let both = places.filter(|(i, j)| i <= j).flat_map(|(i, j)| {
            [(i, first + j as u64), (j, first + i as u64)].into_iter().take(1 + usize::from(i < j))
        });
        let pattern = Pattern::new(&old.rows, &old.rows, &Jagged::group(old.graph.len(), both));
        Self::computed(Arc::new(pattern), self.block(), Mirror(self.clone()))
    }

    /// The diagonal matrix with a one for each row of this one that is all zeros. Collective.
    pub(crate) fn identity_on_empty_rows(self: &Arc<Self>) -> Arc<Self> {
        Self::diagonal_from(self, |matrix| {
            let sizes = matrix.fold_rows(|sum, entry| sum + entry.abs());
            sizes.into_iter().map(|size| if size == 0.0 { 1.0 } else { 0.0 }).collect()
        })
    }

    /// For each owned row, `fold` applied from zero to its entries.
    pub(crate) fn fold_rows(&self, fold: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        if self.block() == (1, 1) {
            let (values, rows) = (self.values(), self.pattern().graph.starts.windows(2));
            let of_row = |row: &[usize]| values[row[0]..row[1]].iter().copied().fold(0.0, &fold);
            return rows.map(of_row).collect();
        }
        let mut folded = self.layout().zeros();
        self.for_each(|i, _, a| {
            folded[i] = fold(folded[i], a);
        });
        folded
    }

    /// |A| |x|: the size of the terms in each owned row of a product. Collective.
    pub(crate) fn terms_of_product(&self, x: &[f64]) -> Vec<f64> {
        let width = self.block().1;
        let (x, values) = (self.pattern().with_ghosts(width, x.to_vec()), self.values());
        let mut sizes = self.layout().zeros();
        self.for_each_place(|i, j, c, at| {
            sizes[i] += (values[at] * x[j as usize * width + c]).abs()
        });
        sizes
    }

    /// Whether the 1-norm of each owned row is at least what `least` gives for it. It reads no more of
    /// a row than it has to.
    pub(crate) fn row_norms_reach(&self, least: &dyn Fn(usize) -> f64) -> bool {
        let (values, graph, (height, width)) = (self.values(), &self.pattern().graph, self.block());
        (0..graph.len() * height).all(|row| {
            let mut lacking = least(row);
            lacking == 0.0
                || graph.range(row / height).any(|entry| {
                    let part = &values[(entry * height + row % height) * width..][..width];
                    lacking -= part.iter().map(|value| value.abs()).sum::<f64>();
                    lacking <= 0.0
                })
        })
    }

    /// The failure of a preconditioner that meets `what` in an owned scalar row.
    pub(crate) fn error_in_row(&self, what: &str, row: usize, advice: &str) -> Error {
        let row = self.layout().range().start + row as u64;
        let detail = format!("{what} in row {row} (counting from 0): {advice}");
        Error::failed(Reason::DivergedPcFailed, detail)
    }
}

struct InverseBlocks(Arc<Matrix>);

impl Recipe for InverseBlocks {
    fn stamp(&self) -> Result<u64> {
        self.0.refresh()
    }

    fn fill(&self, pattern: &Pattern, inverses: &mut [f64]) -> Result<()> {
        let matrix = &self.0;
        let b = self.0.block().0;
        let values = matrix.values();
        let mut block = vec![0.0; b * b];
        let done = inverses.chunks_mut(b * b).enumerate().try_for_each(|(i, inverse)| {
            let entry = matrix.pattern().diagonal(i).ok_or(i * b)?;
            block.copy_from_slice(&values[entry * b * b..][..b * b]);
            invert(b, &mut block, inverse).map_err(|r| i * b + r)
        });
        let error = |row| matrix.error_in_row("zero pivot", row, "its diagonal block is singular");
        pattern.rows.comm().sync_error(done.map_err(error))
    }
}

/// Gauss-Jordan elimination with row exchanges, which destroys `a`. Fails with the unknown that has
/// no pivot.
fn invert(n: usize, a: &mut [f64], inverse: &mut [f64]) -> Result<(), usize> {
    for (at, entry) in inverse.iter_mut().enumerate() {
        *entry = if at % (n + 1) == 0 { 1.0 } else { 0.0 };
    }
    for k in 0..n {
        let size = |r: usize| a[r * n + k].abs();
        let best = (k..n).max_by(|&r, &s| size(r).total_cmp(&size(s))).unwrap_or(k);
        let reciprocal = 1.0 / a[best * n + k];
        if !reciprocal.is_finite() {
            return Err(k);
        }
        for matrix in [&mut *a, &mut *inverse] {
            for c in 0..n {
                matrix.swap(k * n + c, best * n + c);
                matrix[k * n + c] *= reciprocal;
            }
        }
        for r in (0..n).filter(|&r| r != k) {
            let multiplier = a[r * n + k];
            for matrix in [&mut *a, &mut *inverse] {
                for c in 0..n {
                    matrix[r * n + c] -= multiplier * matrix[k * n + c];
                }
            }
        }
    }
    Ok(())
}

struct Mirror(Arc<Matrix>);

impl Recipe for Mirror {
    fn stamp(&self) -> Result<u64> {
        self.0.refresh()
    }

    fn fill(&self, pattern: &Pattern, mirrored: &mut [f64]) -> Result<()> {
        let values = self.0.values();
        let b = self.0.block().0;
        let first = pattern.rows.range().start;
        for (i, row) in pattern.graph.iter().enumerate() {
            for (&j, entry) in row.iter().zip(pattern.graph.range(i)) {
                let j = j as usize;
                let source = self.0.pattern().find(i.min(j), first + i.max(j) as u64);
                let source = source.expect("the pattern was made from these");
                for (r, c) in (0..b).flat_map(|r| (0..b).map(move |c| (r, c))) {
                    let at = if (i, r) <= (j, c) { r * b + c } else { c * b + r };
                    mirrored[(entry * b + r) * b + c] = values[source * b * b + at];
                }
            }
        }
        Ok(())
    }
}
