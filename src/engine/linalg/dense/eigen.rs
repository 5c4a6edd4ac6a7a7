//! The eigenvalues of small matrices. Each function gives nothing if some entry is not finite.

use num_complex::Complex64;

use super::matrix::Dense;
use super::schur::Schur;
use crate::sort;

/// The eigenvalues of a symmetric matrix from the least, and a column of unit length for each.
pub struct SymmetricEigen {
    pub values: Vec<f64>,
    pub vectors: Dense,
}

/// The method converges quadratically, and takes about a tenth of this.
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

/// The eigenvalues of an upper Hessenberg matrix.
pub fn hessenberg(matrix: Dense) -> Option<Vec<Complex64>> {
    Some(Schur::new(matrix.rows(), |i, j| matrix[(i, j)].into())?.values())
}
