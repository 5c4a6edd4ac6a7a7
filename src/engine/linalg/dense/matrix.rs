//! A dense matrix and its inverse.

use std::ops::{Index, IndexMut};

use crate::linalg::pages::large_array;

/// A matrix that is stored column by column.
#[derive(Clone)]
pub struct Dense {
    rows: usize,
    values: Vec<f64>,
}

impl Dense {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, values: large_array(0.0, rows * columns) }
    }

    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for (at, value) in matrix.values.iter_mut().enumerate() {
            *value = entry(at % rows, at / rows);
        }
        matrix
    }

    pub fn identity(order: usize) -> Self {
        Self::from_fn(order, order, |i, j| f64::from(i == j))
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.rows..][..self.rows]
    }

    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.values[j * self.rows..][..self.rows]
    }

    /// Divides by the size of the largest entry, so that no square can overflow, and gives that
    /// size. Gives nothing if some entry is not finite.
    pub(super) fn normalise(&mut self) -> Option<f64> {
        let largest = self.values.iter().fold(f64::MIN_POSITIVE, |most, a| most.max(a.abs()));
        self.values.iter_mut().for_each(|a| *a /= largest);
        self.values.iter().all(|a| a.is_finite()).then_some(largest)
    }

    /// Replaces the columns x and y at `p < q` by c x + s y and c y - s x.
    pub(super) fn rotate(&mut self, p: usize, q: usize, (c, s): (f64, f64)) {
        let (left, right) = self.values.split_at_mut(q * self.rows);
        for (x, y) in left[p * self.rows..].iter_mut().zip(&mut right[..self.rows]) {
            (*x, *y) = (c * *x + s * *y, c * *y - s * *x);
        }
    }

    /// The same columns in another `order`.
    pub(super) fn permuted(&self, order: &[usize]) -> Self {
        Self::from_fn(self.rows, order.len(), |i, j| self[(i, order[j])])
    }

    /// By Gauss-Jordan elimination on the columns, with partial pivoting. That of a singular matrix
    /// is not finite.
    pub fn inverse(&self) -> Self {
        let n = self.rows;
        // The operations that turn the upper half into I turn the lower half into the inverse.
        let stacked = |i, j| if i < n { self[(i, j)] } else { f64::from(i - n == j) };
        let mut both = Self::from_fn(2 * n, n, stacked);
        for k in 0..n {
            let best = (k..n).max_by(|&a, &b| both[(k, a)].abs().total_cmp(&both[(k, b)].abs()));
            let best = best.unwrap_or(k);
            let pivot = both[(k, best)];
            for i in 0..2 * n {
                both.values.swap(k * 2 * n + i, best * 2 * n + i);
                both[(i, k)] /= pivot;
            }
            for j in (0..n).filter(|&j| j != k) {
                let factor = both[(k, j)];
                for i in 0..2 * n {
                    both[(i, j)] -= factor * both[(i, k)];
                }
            }
        }
        Self::from_fn(n, n, |i, j| both[(n + i, j)])
    }
}

impl Index<(usize, usize)> for Dense {
    type Output = f64;

    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.column(j)[i]
    }
}

impl IndexMut<(usize, usize)> for Dense {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.column_mut(j)[i]
    }
}
