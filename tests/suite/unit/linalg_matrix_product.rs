use saddlery_engine::linalg::matrix::pattern::Pattern;
use saddlery_engine::linalg::matrix::sparse::{Matrix, Operator};
use std::sync::Arc;

use saddlery_engine::parallel::{Comm, Layout};

/// A matrix of `rows` by `columns` blocks, with about a third of them stored.
fn sample(rows: usize, columns: usize, block: (usize, usize), seed: u64) -> Arc<Matrix> {
    let [rows, columns] = [rows, columns].map(|n| Layout::new(&Comm::solo(), n));
    let row = |i: u64| columns.range().filter(move |j| (i * i + seed * j + j / 2) % 3 == 1);
    let pattern = Pattern::new(&rows, &columns, &rows.range().map(row).collect());
    let count = pattern.entries() * block.0 * block.1;
    let values = (0..count).map(|k| (k as f64 + seed as f64).sin()).collect();
    Matrix::new(Arc::new(pattern), block, values)
}

fn times(matrix: &Matrix, x: &[f64]) -> Vec<f64> {
    let mut y = matrix.layout().zeros();
    matrix.refresh().unwrap();
    matrix.apply(x, &mut y).unwrap();
    y
}

fn assert_close(x: &[f64], y: &[f64]) {
    assert!(x.iter().any(|x| x.abs() > 0.1));
    assert!(x.iter().zip(y).all(|(x, y)| (x - y).abs() < 1e-9), "{x:?} is not {y:?}");
}

#[test]
fn a_product_acts_as_its_factors_do_and_follows_their_values() {
    for (r, k, c) in [(1, 1, 1), (2, 2, 2), (3, 3, 3), (1, 2, 1), (2, 3, 4)] {
        let (a, b) = (sample(400, 150, (r, k), 1), sample(150, 9, (k, c), 4));
        let product = Matrix::product(&a, &b);
        let x: Vec<f64> = (0..9 * c).map(|i| (i as f64).cos()).collect();
        assert_close(&times(&product, &x), &times(&a, &times(&b, &x)));
        b.modify(|values| values.iter_mut().for_each(|b| *b = 1.0 - *b));
        assert_close(&times(&product, &x), &times(&a, &times(&b, &x)));
    }
}

fn in_sprs(matrix: &Matrix, shape: (usize, usize)) -> saddlery::sprs::CsMat<f64> {
    let mut triplets = saddlery::sprs::TriMat::new(shape);
    matrix.refresh().unwrap();
    matrix.for_each(|i, j, value| triplets.add_triplet(i, j as usize, value));
    triplets.to_csr()
}

fn assert_same_entries(ours: &Matrix, theirs: &saddlery::sprs::CsMat<f64>) {
    let dense = |matrix: &saddlery::sprs::CsMat<f64>| Vec::from_iter(matrix.to_dense());
    assert_close(&dense(&in_sprs(ours, theirs.shape())), &dense(theirs));
}

#[test]
fn products_sums_and_transposes_agree_with_sprs() {
    for (r, k, c) in [(1, 1, 1), (2, 2, 2), (3, 3, 3), (1, 2, 1), (2, 3, 4)] {
        let a = sample(40, 25, (r, k), 1);
        let b = sample(25, 9, (k, c), 4);
        let other = sample(40, 25, (r, k), 7);
        let sprs_a = in_sprs(&a, (40 * r, 25 * k));
        let sprs_b = in_sprs(&b, (25 * k, 9 * c));
        let sprs_other = in_sprs(&other, sprs_a.shape());

        let product = &sprs_a * &sprs_b;
        let ours = Matrix::product(&a, &b);
        assert_same_entries(&ours, &product);
        let evaluated = Matrix::evaluated_product(&a, &b).unwrap();
        assert_eq!(*evaluated.values(), *ours.values());
        assert_eq!(in_sprs(&ours, product.shape()).indices(), product.indices());

        let sum = &sprs_a.map(|a| 2.0 * a) + &sprs_other.map(|b| -3.0 * b);
        assert_same_entries(&Matrix::sum(2.0, &a, -3.0, &other), &sum);
        assert_same_entries(&a.transposed(), &sprs_a.transpose_view().to_csr());
    }
}

#[test]
fn a_sum_with_a_diagonal_acts_as_its_terms_do_and_follows_their_values() {
    let a = sample(7, 7, (2, 2), 1);
    let shifted = |a: &Matrix| a.diagonal().iter().map(|d| d + 1.0).collect::<Vec<_>>();
    let sum = Matrix::sum(2.0, &a, -3.0, &Matrix::diagonal_from(&a, shifted));
    let x: Vec<f64> = (0..14).map(|i| f64::from(i).cos()).collect();
    for _ in 0..2 {
        let (ax, d) = (times(&a, &x), shifted(&a));
        let expected: Vec<f64> = (0..14).map(|i| 2.0 * ax[i] - 3.0 * d[i] * x[i]).collect();
        assert_close(&times(&sum, &x), &expected);
        a.modify(|values| values.iter_mut().for_each(|a| *a += 1.0));
    }
}
