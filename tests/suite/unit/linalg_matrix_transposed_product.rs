use std::sync::Arc;

use saddlery_engine::linalg::matrix::sparse::Matrix;

use saddlery_engine::linalg::{Operator, Pattern};
use saddlery_engine::parallel::{Comm, Layout};

#[test]
fn it_matches_the_product_with_the_transpose_itself() {
    let [rows, columns] = [30, 17].map(|n| Layout::new(&Comm::solo(), n));
    let graph = (0..30).map(|i| (0..i % 4).map(move |k| (i + 5 * k) % 17)).collect();
    let pattern = Arc::new(Pattern::new(&rows, &columns, &graph));
    let wave = |n: usize| (0..n).map(|k| (k as f64).sin()).collect::<Vec<_>>();
    for (height, width) in [(1, 1), (2, 2), (3, 3), (3, 1), (4, 2)] {
        let values = wave(pattern.entries() * height * width);
        let matrix = Matrix::new(pattern.clone(), (height, width), values);
        let transpose = matrix.transposed();
        transpose.refresh().unwrap();
        let (x, mut y, mut expected) = (wave(30 * height), wave(17 * width), wave(17 * width));
        matrix.add_transposed_product(-2.0, &x, &mut y);
        transpose.add_product(-2.0, &x, &mut expected);
        assert!(y.iter().zip(&expected).all(|(y, expected)| (y - expected).abs() < 1e-13));
    }
}
