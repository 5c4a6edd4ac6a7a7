//! The eigenvalues of small matrices. Each function gives nothing if some entry is not finite.

use num_complex::Complex64;

use super::matrix::Dense;
use crate::sort;

/// The eigenvalues of a symmetric matrix from the least, and a column of unit length for each.
pub struct SymmetricEigen {
    pub values: Vec<f64>,
    pub vectors: Dense,
}

/// Both methods converge quadratically, and take about a tenth of this.
const MOST_SWEEPS: usize = 100;

/// By Jacobi's rotations. Only the lower triangle is read.
pub fn symmetric(lower: &Dense) -> Option<SymmetricEigen> {
    let n = lower.rows();
    let mut a = Dense::from_fn(n, n, |i, j| lower[(i.max(j), i.min(j))]);
    let scale = a.normalise()?;
    let mut vectors = Dense::identity(n);
    for _ in 0..MOST_SWEEPS {
        let mut is_diagonal = true;
        for (p, q) in (0..n * n).map(|at| (at / n, at % n)).filter(|(p, q)| p < q) {
            let (first, second, coupling) = (a[(p, p)], a[(q, q)], a[(q, p)]);
            if coupling.abs() <= f64::EPSILON * (first * second).abs().sqrt().max(f64::EPSILON) {
                continue;
            }
            is_diagonal = false;
            let cotangent = (first - second) / (2.0 * coupling);
            let tangent = cotangent.signum() / (cotangent.abs() + cotangent.hypot(1.0));
            let cosine = 1.0 / tangent.hypot(1.0);
            vectors.rotate(p, q, (cosine, tangent * cosine));
            a.rotate(p, q, (cosine, tangent * cosine));
            for k in 0..n {
                (a[(p, k)], a[(q, k)]) = (a[(k, p)], a[(k, q)]);
            }
            (a[(p, p)], a[(q, q)]) = (first + tangent * coupling, second - tangent * coupling);
            (a[(p, q)], a[(q, p)]) = (0.0, 0.0);
        }
        if is_diagonal {
            let order = sort::order(n, &|i, j| a[(i, i)].total_cmp(&a[(j, j)]));
            let values = order.iter().map(|&k| scale * a[(k, k)]).collect();
            return Some(SymmetricEigen { values, vectors: vectors.permuted(&order) });
        }
    }
    None
}

/// The eigenvalues of an upper Hessenberg matrix, by the QR algorithm with Wilkinson's shift.
pub fn hessenberg(mut matrix: Dense) -> Option<Vec<Complex64>> {
    let (n, scale) = (matrix.rows(), matrix.normalise()?);
    let mut h: Vec<Vec<Complex64>> =
        (0..n).map(|i| (0..n).map(|j| matrix[(i, j)].into()).collect()).collect();
    for last in (1..n).rev() {
        for sweep in 1.. {
            let splits = |&k: &usize| h[k][k - 1].l1_norm() <= f64::EPSILON;
            let first = (1..=last).rev().find(splits).unwrap_or(0);
            if first == last {
                break;
            } else if sweep > MOST_SWEEPS {
                return None;
            }
            let (corner, below) = (h[last][last], h[last][last - 1]);
            let half = (h[last - 1][last - 1] - corner) / 2.0;
            let root = (half * half + h[last - 1][last] * below).sqrt();
            let step = if (half.conj() * root).re > 0.0 { half - root } else { half + root };
            // Another shift now and then breaks the cycle that a permutation matrix would cause.
            let step = if sweep % 10 == 0 { below * Complex64::new(0.75, 0.5) } else { step };
            qr_step(&mut h, first, last, corner + step);
        }
    }
    Some((0..n).map(|k| scale * h[k][k]).collect())
}

/// Replaces the diagonal block from `first` to `last` by R Q + shift, where Q R is it less the shift.
fn qr_step(h: &mut [Vec<Complex64>], first: usize, last: usize, shift: Complex64) {
    (first..=last).for_each(|k| h[k][k] -= shift);
    let mut rotations = Vec::new();
    for k in first..last {
        let length = h[k][k].norm().hypot(h[k + 1][k].norm());
        let (c, s) = (h[k][k] / length, h[k + 1][k] / length);
        for j in k..=last {
            let (x, y) = (h[k][j], h[k + 1][j]);
            (h[k][j], h[k + 1][j]) = (c.conj() * x + s.conj() * y, c * y - s * x);
        }
        rotations.push((k, c, s));
    }
    for (k, c, s) in rotations {
        for row in &mut h[first..k + 2] {
            let (x, y) = (row[k], row[k + 1]);
            (row[k], row[k + 1]) = (c * x + s * y, c.conj() * y - s.conj() * x);
        }
    }
    (first..=last).for_each(|k| h[k][k] += shift);
}
