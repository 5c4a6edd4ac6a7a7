//! The singular value decomposition of a square matrix, by Golub and Kahan's method: reflections
//! make it bidiagonal, and shifted QR steps make that diagonal.

use super::matrix::Dense;
use crate::linalg::vector;
use crate::parallel::Comm;
use crate::sort;

/// A = U S V^T, with the largest singular value first.
pub struct Svd {
    pub left: Dense,
    pub values: Vec<f64>,
    pub right: Dense,
}

/// A singular value takes two or three.
const MOST_STEPS: usize = 100;

impl Svd {
    /// Gives nothing if some entry is not finite.
    pub fn new(mut a: Dense) -> Option<Self> {
        let (n, scale) = (a.rows(), a.normalise()?);
        let mut b = Bidiagonal::new(a);
        (1..n).rev().try_for_each(|last| b.split_off(last))?;
        let Bidiagonal { left, d, mut right, .. } = b;
        for k in (0..n).filter(|&k| d[k] < 0.0) {
            vector::scale(-1.0, right.column_mut(k));
        }
        let order = sort::order(n, &|i, j| d[j].abs().total_cmp(&d[i].abs()));
        let values = order.iter().map(|&k| scale * d[k].abs()).collect();
        Some(Self { left: left.permuted(&order), values, right: right.permuted(&order) })
    }
}

/// A = U B V^T, where B has the diagonal `d`, and `e[k]` above `d[k]`.
struct Bidiagonal {
    left: Dense,
    d: Vec<f64>,
    e: Vec<f64>,
    right: Dense,
}

impl Bidiagonal {
    fn new(mut a: Dense) -> Self {
        let (n, comm) = (a.rows(), Comm::solo());
        // Applies I - 2 v v^T to the last rows of the columns from `first` on.
        let reflect = |v: &[f64], matrix: &mut Dense, first: usize| {
            for j in first..n {
                let x = &mut matrix.column_mut(j)[n - v.len()..];
                vector::axpy(-2.0 * vector::dot(&comm, v, x), v, x);
            }
        };
        let (mut d, mut e) = (vec![0.0; n], vec![0.0; n + 1]);
        let mut mirrors = Vec::new();
        for k in 0..n {
            let mut v = a.column(k)[k..].to_vec();
            d[k] = mirror(&comm, &mut v);
            reflect(&v, &mut a, k + 1);
            let mut w: Vec<f64> = (k + 1..n).map(|j| a[(k, j)]).collect();
            e[k + 1] = mirror(&comm, &mut w);
            let mut product = vec![0.0; w.len()];
            for (j, &w) in (k + 1..).zip(&w) {
                vector::axpy(w, &a.column(j)[k + 1..], &mut product);
            }
            for (j, &w) in (k + 1..).zip(&w) {
                vector::axpy(-2.0 * w, &product, &mut a.column_mut(j)[k + 1..]);
            }
            mirrors.push((v, w));
        }
        drop(a);
        let (mut left, mut right) = (Dense::identity(n), Dense::identity(n));
        for (k, (v, w)) in mirrors.iter().enumerate().rev() {
            reflect(v, &mut left, k);
            reflect(w, &mut right, k + 1);
        }
        Self { left, d, e, right }
    }

    /// Makes `e[last]` negligible.
    fn split_off(&mut self, last: usize) -> Option<()> {
        let is_negligible = |entry: f64| entry.abs() <= f64::EPSILON;
        for _ in 0..MOST_STEPS {
            let first = (1..=last).rev().find(|&k| is_negligible(self.e[k])).unwrap_or(0);
            match (first..last).rev().find(|&k| is_negligible(self.d[k])) {
                _ if first == last => return Some(()),
                Some(row) => self.clear_row(row, last),
                None => self.qr_step(first, last),
            }
        }
        None
    }

    /// Rotates away the other entry of a `row` whose diagonal entry is zero.
    fn clear_row(&mut self, row: usize, last: usize) {
        let mut bulge = std::mem::take(&mut self.e[row + 1]);
        for k in row + 1..=last {
            let (c, s);
            (c, s, self.d[k]) = givens(self.d[k], bulge);
            self.left.rotate(row, k, (c, -s));
            (bulge, self.e[k + 1]) = (-s * self.e[k + 1], c * self.e[k + 1]);
        }
    }

    /// One implicit step on B^T B, with Wilkinson's shift.
    fn qr_step(&mut self, first: usize, last: usize) {
        let Self { left, d, e, right } = self;
        let square = |k: usize| d[k] * d[k] + e[k] * e[k];
        let (half, coupling) = ((square(last - 1) - square(last)) / 2.0, d[last - 1] * e[last]);
        let shift = square(last) - coupling.powi(2) / (half + half.hypot(coupling).copysign(half));
        let (mut entry, mut bulge) = (d[first] * d[first] - shift, d[first] * e[first + 1]);
        for k in first..last {
            let (c, s, length) = givens(entry, bulge);
            right.rotate(k, k + 1, (c, s));
            e[k] = if k > first { length } else { 0.0 };
            let (above, diagonal) = (c * e[k + 1] - s * d[k], c * d[k + 1]);
            let (c, s, length) = givens(c * d[k] + s * e[k + 1], s * d[k + 1]);
            left.rotate(k, k + 1, (c, s));
            (d[k], entry, d[k + 1]) = (length, c * above + s * diagonal, c * diagonal - s * above);
            (bulge, e[k + 2]) = (s * e[k + 2], c * e[k + 2]);
        }
        e[last] = entry;
    }
}

/// Turns `x` into the unit vector whose reflection takes it to the first axis, and gives its
/// coordinate there.
fn mirror(comm: &Comm, x: &mut [f64]) -> f64 {
    let length = vector::norm(comm, x);
    if length < f64::EPSILON.powi(2) {
        x.fill(0.0);
        return 0.0;
    }
    let image = -length.copysign(x[0]);
    x[0] -= image;
    vector::scale(1.0 / vector::norm(comm, x), x);
    image
}

/// The cosine and the sine of the direction of (x, y), and its length.
fn givens(x: f64, y: f64) -> (f64, f64, f64) {
    let length = x.hypot(y);
    if length == 0.0 { (1.0, 0.0, 0.0) } else { (x / length, y / length, length) }
}
