use std::f64::consts::PI;

use saddlery_engine::linalg::dense::eigen;
use saddlery_engine::linalg::dense::matrix::Dense;
use saddlery_engine::linalg::dense::svd::Svd;

/// Square matrices that are full, singular, graded, defective, cyclic, huge and zero.
fn samples() -> Vec<Dense> {
    let wave = |i: usize, j: usize| ((1 + i * i + 7 * j + 3 * i * j * j) as f64).sin();
    let kinds = |n: usize| {
        [
            Dense::from_fn(n, n, wave),
            Dense::from_fn(n, n, |i, j| wave(i % 3, j % 4)),
            Dense::from_fn(n, n, |i, j| if j % 3 == 1 { 0.0 } else { wave(i, j) }),
            Dense::from_fn(n, n, |i, j| wave(i, j) * 0.1_f64.powi((i + j) as i32)),
            Dense::from_fn(n, n, |i, j| f64::from(j == i + 1)),
            Dense::from_fn(n, n, |i, j| f64::from(i == (j + 1) % n)),
            Dense::from_fn(n, n, |i, j| 1e200 * wave(i, j)),
            Dense::zeros(n, n),
        ]
    };
    [0, 1, 2, 3, 10, 31].into_iter().flat_map(kinds).collect()
}

/// Checks that U and V are orthogonal, and that U S V^T is A.
fn assert_decomposes(a: &Dense, u: &Dense, s: &[f64], v: &Dense) {
    let (n, size) = (a.rows(), s.iter().fold(0.0, |most: f64, s| most.max(s.abs())));
    for (i, j) in (0..n * n).map(|at| (at / n, at % n)) {
        let entry: f64 = (0..n).map(|k| u[(i, k)] * s[k] * v[(j, k)]).sum();
        assert!((entry - a[(i, j)]).abs() <= 1e-14 * size, "{entry} at ({i}, {j}) of {n}");
        for q in [u, v] {
            let product: f64 = (0..n).map(|k| q[(k, i)] * q[(k, j)]).sum();
            assert!((product - f64::from(i == j)).abs() < 1e-14);
        }
    }
}

#[test]
fn singular_values_and_vectors_give_the_matrix_back() {
    for a in samples() {
        let Svd { left, values, right } = Svd::new(a.clone()).unwrap();
        assert!(values.is_sorted_by(|a, b| a >= b) && values.iter().all(|&s| s >= 0.0));
        assert_decomposes(&a, &left, &values, &right);
    }
}

#[test]
fn symmetric_eigenvalues_and_vectors_give_the_matrix_back() {
    for lower in samples() {
        let a = Dense::from_fn(lower.rows(), lower.rows(), |i, j| lower[(i.max(j), i.min(j))]);
        let found = eigen::symmetric(&lower).unwrap();
        assert!(found.values.is_sorted());
        assert_decomposes(&a, &found.vectors, &found.values, &found.vectors);
    }
}

#[test]
fn hessenberg_matrices_have_their_known_eigenvalues() {
    for n in [1, 2, 3, 8, 25] {
        let angle = |k: usize| PI * (k + 1) as f64 / (n + 1) as f64;
        let turn = |k: usize| 2.0 * PI * k as f64 / n as f64;
        let banded = |below: f64| {
            let bands = [-1.0, 2.0, below];
            Dense::from_fn(n, n, |i, j| *bands.get((i + 1).wrapping_sub(j)).unwrap_or(&0.0))
        };
        type Eigenvalue<'a> = &'a dyn Fn(usize) -> (f64, f64);
        let cases: [(Dense, Eigenvalue); 3] = [
            (banded(-1.0), &|k| (2.0 - 2.0 * angle(k).cos(), 0.0)),
            (banded(1.0), &|k| (2.0, 2.0 * angle(k).cos())),
            (Dense::from_fn(n, n, |i, j| f64::from(i == (j + 1) % n)), &|k| {
                (turn(k).cos(), turn(k).sin())
            }),
        ];
        for (matrix, exact) in cases {
            let found = eigen::hessenberg(matrix).unwrap();
            for (re, im) in (0..n).map(exact) {
                assert!(found.iter().any(|it| (it.re - re).hypot(it.im - im) < 1e-13));
            }
        }
    }
}

#[test]
fn an_inverse_needs_no_diagonal() {
    let a = Dense::from_fn(7, 7, |i, j| f64::from(i != j) * ((i * i + 5 * j * i + j) as f64).cos());
    let inverse = a.inverse();
    for (i, j) in (0..49).map(|at| (at / 7, at % 7)) {
        let product: f64 = (0..7).map(|k| a[(i, k)] * inverse[(k, j)]).sum();
        assert!((product - f64::from(i == j)).abs() < 1e-13);
    }
}

#[test]
fn entries_that_are_not_finite_are_refused() {
    for bad in [f64::NAN, f64::INFINITY] {
        let a = Dense::from_fn(3, 3, |i, j| if (i, j) == (1, 0) { bad } else { 1.0 });
        assert!(eigen::symmetric(&a).is_none() && eigen::hessenberg(a.clone()).is_none());
        assert!(Svd::new(a).is_none());
    }
}
