//! Threaded operations on the owned part of a vector. Those that take a communicator are
//! collective, and make one reduction.

use super::simd::{Lanes, opaque, vectorised};
use crate::parallel::Comm;
use crate::parallel::threads::{for_chunks, sum_chunks, sum_ranges};

/// Entries in one piece of work: 16 kB.
const CHUNK: usize = 2048;

#[inline(always)]
fn chunk_dot(x: &[f64], y: &[f64]) -> f64 {
    let ((xs, x_rest), (ys, y_rest)) = (x.as_chunks::<16>(), y.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (x, y) in xs.iter().zip(ys) {
        for l in 0..16 {
            sums[l] += x[l] * y[l];
        }
    }
    let sums = opaque(sums);
    let rest = x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>();
    Lanes(std::array::from_fn(|l| sums[l] + sums[l + 8])).sum() + rest
}

/// Replaces each `y[i]` by `f(y[i], x[i])`.
pub(crate) fn update(y: &mut [f64], x: &[f64], f: impl Fn(f64, f64) -> f64 + Sync) {
    assert_eq!(x.len(), y.len());
    for_chunks(y, 2 * CHUNK, |at, y| {
        vectorised!(for (y, x) in y.iter_mut().zip(&x[at..]) {
            *y = f(*y, *x);
        });
    });
}

/// y = x
pub(crate) fn copy(x: &[f64], y: &mut [f64]) {
    update(y, x, |_, x| x);
}

/// y += a x
pub(crate) fn axpy(a: f64, x: &[f64], y: &mut [f64]) {
    update(y, x, move |y, x| y + a * x);
}

/// x *= a
pub(crate) fn scale(a: f64, x: &mut [f64]) {
    for_chunks(x, 2 * CHUNK, |_, x| vectorised!(x.iter_mut().for_each(|x| *x *= a)));
}

/// x = 0
pub(crate) fn clear(x: &mut [f64]) {
    for_chunks(x, 4 * CHUNK, |_, x| x.fill(0.0));
}

pub(crate) fn dot(comm: &Comm, x: &[f64], y: &[f64]) -> f64 {
    let [sum] = sum_ranges(x.len(), CHUNK, |r| [vectorised!(chunk_dot(&x[r.clone()], &y[r]))]);
    comm.all_sum(sum)
}

pub(crate) fn norm(comm: &Comm, x: &[f64]) -> f64 {
    dot(comm, x, x).sqrt()
}

/// Basis vectors that are read side by side. One stream alone does not fill the memory bus.
const STREAMS: usize = 4;

/// Entries in one piece of work on a basis. Long runs suit the hardware's prefetcher.
fn basis_chunk(length: usize) -> usize {
    (length / 8).next_power_of_two().clamp(CHUNK, 16 * CHUNK)
}

#[inline(always)]
fn chunk_dots(basis: &[Vec<f64>], at: usize, x: &[f64], products: &mut [f64]) {
    let ((groups, singles), (xs, x_rest)) = (basis.as_chunks::<STREAMS>(), x.as_chunks::<8>());
    for (group, products) in groups.iter().zip(products.chunks_mut(STREAMS)) {
        let group = group.each_ref().map(|v| v[at..][..x.len()].as_chunks::<8>());
        let mut sums = [[0.0; 8]; STREAMS];
        for (i, x) in xs.iter().enumerate() {
            for k in 0..STREAMS {
                for l in 0..8 {
                    sums[k][l] += group[k].0[i][l] * x[l];
                }
            }
        }
        let sums = opaque(sums);
        for k in 0..STREAMS {
            products[k] = sums[k].iter().sum::<f64>() + chunk_dot(group[k].1, x_rest);
        }
    }
    for (v, product) in singles.iter().zip(&mut products[groups.len() * STREAMS..]) {
        *product = chunk_dot(&v[at..][..x.len()], x);
    }
}

/// `products[j] = basis[j] . x`
pub(crate) fn dots(comm: &Comm, basis: &[Vec<f64>], x: &[f64], products: &mut [f64]) {
    const AT_ONCE: usize = 32;
    for (basis, products) in basis.chunks(AT_ONCE).zip(products.chunks_mut(AT_ONCE)) {
        let sums = sum_ranges(x.len(), basis_chunk(x.len()), |r| {
            let mut sums = [0.0; AT_ONCE];
            vectorised!(chunk_dots(basis, r.start, &x[r.clone()], &mut sums));
            sums
        });
        products.copy_from_slice(&sums[..basis.len()]);
    }
    comm.sum(products);
}

#[inline(always)]
fn chunk_combination(sign: f64, weights: &[f64], basis: &[Vec<f64>], at: usize, y: &mut [f64]) {
    let (groups, singles) = weights.as_chunks::<STREAMS>();
    for (weights, group) in groups.iter().zip(basis.as_chunks::<STREAMS>().0) {
        let a = weights.map(|w| sign * w);
        let v = group.each_ref().map(|v| &v[at..][..y.len()]);
        for (i, y) in y.iter_mut().enumerate() {
            *y = *y + a[0] * v[0][i] + a[1] * v[1][i] + a[2] * v[2][i] + a[3] * v[3][i];
        }
    }
    for (weight, v) in singles.iter().zip(&basis[groups.len() * STREAMS..]) {
        let a = sign * weight;
        for (y, v) in y.iter_mut().zip(&v[at..]) {
            *y += a * v;
        }
    }
}

/// y += sum of `weights[j] basis[j]`
pub(crate) fn add_combination(weights: &[f64], basis: &[Vec<f64>], y: &mut [f64]) {
    for_chunks(y, basis_chunk(y.len()), |at, y| {
        vectorised!(chunk_combination(1.0, weights, basis, at, y))
    });
}

/// y -= sum of `weights[j] basis[j]`; returns the norm of the result, from the same pass.
pub(crate) fn deflate(comm: &Comm, weights: &[f64], basis: &[Vec<f64>], y: &mut [f64]) -> f64 {
    let [square] = sum_chunks(y, basis_chunk(y.len()), |at, y| {
        vectorised!({
            chunk_combination(-1.0, weights, basis, at, y);
            [chunk_dot(y, y)]
        })
    });
    comm.all_sum(square).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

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
}
