//! The Schur form A = Q T Q^H of a small matrix, by the QR algorithm with Wilkinson's shift.

use num_complex::Complex64;

/// The iteration converges quadratically, and takes about a tenth of this for each eigenvalue.
const MOST_SWEEPS: usize = 100;

const ZERO: Complex64 = Complex64::ZERO;

pub struct Schur {
    /// The rows of T over `scale`.
    t: Vec<Vec<Complex64>>,
    scale: f64,
    /// The columns of Q.
    pub vectors: Vec<Vec<Complex64>>,
}

/// The rotation of the rows k and k + 1 that turns (x, y) into (length, 0).
#[derive(Clone, Copy)]
struct Rotation {
    k: usize,
    c: Complex64,
    s: Complex64,
}

impl Rotation {
    fn new(k: usize, x: Complex64, y: Complex64) -> Option<Self> {
        let length = x.norm().hypot(y.norm());
        (length > 0.0).then(|| Self { k, c: x.unscale(length), s: y.unscale(length) })
    }

    fn on_columns(self, x: Complex64, y: Complex64) -> (Complex64, Complex64) {
        (self.c * x + self.s * y, self.c.conj() * y - self.s.conj() * x)
    }
}

impl Schur {
    /// Gives nothing if some entry is not finite.
    pub fn new(n: usize, entry: impl Fn(usize, usize) -> Complex64) -> Option<Self> {
        let square = |entry: &dyn Fn(usize, usize) -> Complex64| {
            Vec::from_iter((0..n).map(|i| Vec::from_iter((0..n).map(|j| entry(i, j)))))
        };
        let mut t = square(&entry);
        let scale = t.iter().flatten().fold(f64::MIN_POSITIVE, |most, a| most.max(a.l1_norm()));
        t.iter_mut().flatten().for_each(|a| *a /= scale);
        if !t.iter().flatten().all(|a| a.is_finite()) {
            return None;
        }
        let mut schur = Self { t, scale, vectors: square(&|i, j| f64::from(i == j).into()) };
        schur.make_hessenberg();
        (1..n).rev().all(|last| schur.deflate(last)).then_some(schur)
    }

    pub fn values(&self) -> Vec<Complex64> {
        self.t.iter().enumerate().map(|(k, row)| self.scale * row[k]).collect()
    }

    /// Reorders the eigenvalues: that which stands at `order[k]` goes to k.
    pub fn reorder(&mut self, order: &[usize]) {
        let mut present = Vec::from_iter(0..self.t.len());
        for (place, wanted) in order.iter().enumerate() {
            let from = present.iter().position(|it| it == wanted).unwrap_or(place);
            for k in (place..from).rev() {
                let (first, second) = (self.t[k][k], self.t[k + 1][k + 1]);
                if let Some(rotation) = Rotation::new(k, self.t[k][k + 1], second - first) {
                    self.rotate_rows(rotation, k);
                    self.rotate_columns(rotation, k + 2);
                }
                (self.t[k][k], self.t[k + 1][k + 1], self.t[k + 1][k]) = (second, first, ZERO);
                present.swap(k, k + 1);
            }
        }
    }

    /// The eigenvector of unit length for the eigenvalue at `k`. The entries of the matrix may be wrong by
    /// `noise` times that value, which would otherwise make the vectors of its copies nearly parallel.
    pub fn eigenvector(&self, k: usize, noise: f64) -> Vec<Complex64> {
        /// Eigenvalues that are coupled by no more than this count as one with several vectors.
        const ROUNDING: f64 = 1e3 * f64::EPSILON;
        let t = &self.t;
        let mut y = vec![ZERO; k + 1];
        y[k] = Complex64::ONE;
        for i in (0..k).rev() {
            let sum: Complex64 = (i + 1..=k).map(|j| t[i][j] * y[j]).sum();
            let gap = t[k][k] - t[i][i];
            y[i] = match gap.norm() > ROUNDING * t[k][k].norm() {
                _ if gap.norm().max(sum.norm()) <= noise * t[k][k].norm() => ZERO,
                true => sum.fdiv(gap),
                false if sum.norm() <= ROUNDING => ZERO,
                false => sum / ROUNDING,
            };
            let length = y.iter().fold(0.0, |length, y| y.norm().hypot(length));
            y.iter_mut().for_each(|y| *y /= length);
        }
        let entry = |i: usize| self.vectors.iter().zip(&y).map(|(q, y)| q[i] * y).sum();
        (0..t.len()).map(entry).collect()
    }

    fn make_hessenberg(&mut self) {
        let n = self.t.len();
        for (j, k) in (0..n).flat_map(|j| (j + 1..n - 1).rev().map(move |k| (j, k))) {
            let below = self.t[k + 1][j];
            if let Some(rotation) = Rotation::new(k, self.t[k][j], below).filter(|_| below != ZERO)
            {
                self.rotate_rows(rotation, j);
                self.rotate_columns(rotation, n);
                self.t[k + 1][j] = ZERO;
            }
        }
    }

    /// Iterates until the row `last` splits off, and tells whether it has.
    fn deflate(&mut self, last: usize) -> bool {
        for sweep in 1..=MOST_SWEEPS {
            let h = &mut self.t;
            let splits = |&k: &usize| h[k][k - 1].l1_norm() <= f64::EPSILON;
            let first = (1..=last).rev().find(splits).unwrap_or(0);
            if first > 0 {
                h[first][first - 1] = ZERO;
            }
            if first == last {
                return true;
            }
            let (corner, below) = (h[last][last], h[last][last - 1]);
            let half = (h[last - 1][last - 1] - corner) / 2.0;
            let root = (half * half + h[last - 1][last] * below).sqrt();
            let step = if (half.conj() * root).re > 0.0 { half - root } else { half + root };
            // Another shift now and then breaks the cycle that a permutation matrix would cause.
            let step = if sweep % 10 == 0 { below * Complex64::new(0.75, 0.5) } else { step };
            self.qr_step(first, last, corner + step);
        }
        false
    }

    /// Replaces the diagonal block from `first` to `last` by R Q + shift, where Q R is it less the shift.
    fn qr_step(&mut self, first: usize, last: usize, shift: Complex64) {
        (first..=last).for_each(|k| self.t[k][k] -= shift);
        let mut rotations = Vec::new();
        for k in first..last {
            if let Some(rotation) = Rotation::new(k, self.t[k][k], self.t[k + 1][k]) {
                self.rotate_rows(rotation, k);
                self.t[k + 1][k] = ZERO;
                rotations.push(rotation);
            }
        }
        for rotation in rotations {
            self.rotate_columns(rotation, rotation.k + 2);
        }
        (first..=last).for_each(|k| self.t[k][k] += shift);
    }

    /// The two rows are zero before the column `from`.
    fn rotate_rows(&mut self, Rotation { k, c, s }: Rotation, from: usize) {
        let (upper, lower) = self.t.split_at_mut(k + 1);
        for (x, y) in upper[k][from..].iter_mut().zip(&mut lower[0][from..]) {
            (*x, *y) = (c.conj() * *x + s.conj() * *y, c * *y - s * *x);
        }
    }

    /// The two columns of T are zero from the row `end` on.
    fn rotate_columns(&mut self, rotation: Rotation, end: usize) {
        let k = rotation.k;
        for row in &mut self.t[..end] {
            (row[k], row[k + 1]) = rotation.on_columns(row[k], row[k + 1]);
        }
        let (left, right) = self.vectors.split_at_mut(k + 1);
        for (x, y) in left[k].iter_mut().zip(&mut right[0]) {
            (*x, *y) = rotation.on_columns(*x, *y);
        }
    }
}
