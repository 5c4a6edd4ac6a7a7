use saddlery_engine::linalg::compact::entries::Stores;
use saddlery_engine::linalg::compact::sliced::{WINDOW, copy};
use saddlery_engine::linalg::simd::Real;
use saddlery_engine::linalg::{Matrix, Operator};
use std::sync::Arc;

use saddlery_engine::linalg::Pattern;
use saddlery_engine::parallel::{Comm, Layout};

/// Compares products to within `accuracy` of the largest entry in each row.
fn check<E: Stores<S>, S: Real>(accuracy: f64) {
    let n = 3 * WINDOW as u64 + 5;
    let size = |i: usize| 10f64.powi(i as i32 % 30 - 15);
    let layout = Layout::new(&Comm::solo(), n as usize);
    let graph = (0..n).map(|i| (0..i % 4).map(move |k| (i + k * k) % n)).collect();
    let pattern = Arc::new(Pattern::new(&layout, &layout, &graph));
    for (height, width) in [(1, 1), (2, 2), (3, 3), (4, 4), (5, 5), (3, 6), (3, 1)] {
        let area = height * width;
        let row = |k: usize| pattern.graph.starts.partition_point(|&at| at * area <= k) - 1;
        let entry = |k: usize| (k as f64).sin() * size(row(k));
        let values = (0..pattern.entries() * area).map(entry).collect();
        let matrix = Matrix::new(pattern.clone(), (height, width), values);
        let x: Vec<S> = (0..n as usize * width).map(|i| S::of((i as f64).cos())).collect();
        let wide: Vec<f64> = x.iter().map(|x| x.wide()).collect();
        let mut y = vec![S::of(7.0); n as usize * height];
        let mut exact = vec![0.0; y.len()];
        let sliced = copy::<E, S>(&matrix);
        for _ in 0..2 {
            sliced.refresh().unwrap();
            sliced.apply(&x, &mut y).unwrap();
            matrix.apply(&wide, &mut exact).unwrap();
            let bound = |i: usize| accuracy * (3 * width) as f64 * size(i / height);
            assert!((0..y.len()).all(|i| (y[i].wide() - exact[i]).abs() <= bound(i)));
            matrix.modify(|values| values.iter_mut().for_each(|a| *a *= -0.5));
        }
    }
}

#[test]
fn a_product_has_the_digits_of_its_format_and_follows_the_matrix() {
    check::<i32, f64>(2.4e-10);
    check::<f32, f64>(6e-8);
    check::<f32, f32>(2e-7);
}
