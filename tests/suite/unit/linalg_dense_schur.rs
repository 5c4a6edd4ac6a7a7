use saddlery_engine::linalg::dense::schur::Schur;
use saddlery_engine::num_complex::Complex64;

type Entries = fn(usize, usize, usize) -> Complex64;

fn wave(i: usize, j: usize) -> f64 {
    ((1 + i * i + 7 * j + 3 * i * j * j) as f64).sin()
}

/// Matrices that are real, complex, singular, graded, defective, cyclic, huge, the identity and zero.
const KINDS: [Entries; 9] = [
    |_, i, j| wave(i, j).into(),
    |_, i, j| Complex64::new(wave(i, j), wave(j + 1, i)),
    |_, i, j| wave(i % 3, j % 4).into(),
    |_, i, j| (wave(i, j) * 0.1_f64.powi((i + j) as i32)).into(),
    |_, i, j| f64::from(j == i + 1 || j == i).into(),
    |n, i, j| f64::from(i == (j + 1) % n).into(),
    |_, i, j| (1e200 * wave(i, j)).into(),
    |_, i, j| f64::from(i == j).into(),
    |_, _, _| Complex64::ZERO,
];

/// Checks that Q is unitary, that Q^H A Q is triangular with the values on its diagonal, and that each
/// eigenvector is one.
fn assert_decomposes(schur: &Schur, n: usize, a: Entries) {
    let size = (0..n * n).fold(0.0, |most, at| a(n, at / n, at % n).norm().max(most));
    let (q, values, allowed) = (&schur.vectors, schur.values(), 1e-13 * n as f64 * size);
    let dot = |x: &[Complex64], y: &[Complex64]| -> Complex64 {
        x.iter().zip(y).map(|(x, y)| x.conj() * y).sum()
    };
    let times = |x: &[Complex64]| -> Vec<Complex64> {
        (0..n).map(|i| (0..n).map(|j| a(n, i, j) * x[j]).sum()).collect()
    };
    for j in 0..n {
        let (image, v) = (times(&q[j]), schur.eigenvector(j, 0.0));
        for i in j..n {
            let identity = f64::from(i == j);
            assert!((dot(&q[i], &q[j]) - identity).norm() < 1e-13);
            assert!(
                (dot(&q[i], &image) - identity * values[j]).norm() <= allowed,
                "{i}, {j} of {n}"
            );
        }
        assert!((dot(&v, &v) - 1.0).norm() < 1e-13);
        assert!(
            times(&v).iter().zip(&v).all(|(av, v)| (av - values[j] * v).norm() <= 10.0 * allowed)
        );
    }
}

#[test]
fn the_schur_form_is_one_before_and_after_its_reordering() {
    for (n, a) in [0, 1, 2, 3, 10, 31].into_iter().flat_map(|n| KINDS.map(|a| (n, a))) {
        let mut schur = Schur::new(n, |i, j| a(n, i, j)).unwrap();
        assert_decomposes(&schur, n, a);
        let (values, order) = (schur.values(), Vec::from_iter((0..n).map(|k| (7 * k + 5) % n)));
        schur.reorder(&order);
        assert_eq!(schur.values(), Vec::from_iter(order.iter().map(|&k| values[k])));
        assert_decomposes(&schur, n, a);
    }
}

#[test]
fn noise_does_not_merge_the_vectors_of_a_double_eigenvalue() {
    let schur = Schur::new(2, |i, j| [[1.0, 1e-9], [0.0, 1.0 + 1e-13]][i][j].into()).unwrap();
    assert!(schur.eigenvector(1, 0.0)[1].norm() < 1e-3);
    assert_eq!(schur.eigenvector(1, 1e-8)[1].norm(), 1.0);
}

#[test]
fn an_entry_that_is_not_finite_gives_no_schur_form() {
    for bad in [f64::NAN, f64::INFINITY] {
        assert!(Schur::new(3, |i, j| if i > j { bad } else { 1.0 }.into()).is_none());
    }
}
