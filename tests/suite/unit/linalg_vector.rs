use saddlery_engine::linalg::vector::{CHUNK, deflate, dots};
use saddlery_engine::parallel::Comm;

#[test]
fn fused_gram_schmidt_kernels_match_plain_loops() {
    let comm = Comm::solo();
    let n = 3 * CHUNK + 21;
    let wave = |k: usize| (0..n).map(|i| ((i * (k + 1)) as f64).sin()).collect::<Vec<_>>();
    let basis: Vec<_> = (0..19).map(wave).collect();
    let mut y: Vec<f64> = (0..n).map(|i| i as f64 / n as f64).collect();
    let mut products = [0.0; 19];
    dots(&comm, &basis, &y, &mut products);
    for (v, product) in basis.iter().zip(products) {
        assert!((product - v.iter().zip(&y).map(|(v, y)| v * y).sum::<f64>()).abs() < 1e-10);
    }
    let part = |i: usize| basis.iter().zip(products).map(|(v, p)| p * v[i]).sum::<f64>();
    let square: f64 = (0..n).map(|i| (y[i] - part(i)).powi(2)).sum();
    assert!((deflate(&comm, &products, &basis, &mut y) - square.sqrt()).abs() < 1e-10);
}
