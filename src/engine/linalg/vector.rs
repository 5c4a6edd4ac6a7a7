//! Threaded operations on the owned part of a vector, in either precision. Those that take a
//! communicator are collective, and make one reduction. Weights and sums are always doubles.

use super::simd::{Lanes, Real, opaque, vectorised};
use crate::parallel::Comm;
use crate::parallel::threads::{for_chunks, sum_chunks, sum_ranges};

/// Entries in one piece of work.
pub const CHUNK: usize = 2048;

#[inline(always)]
fn chunk_dot<S: Real, T: Real>(x: &[S], y: &[T]) -> f64 {
    let ((xs, x_rest), (ys, y_rest)) = (x.as_chunks::<16>(), y.as_chunks::<16>());
    let mut sums = [S::ZERO; 16];
    for (x, y) in xs.iter().zip(ys) {
        for l in 0..16 {
            sums[l] += x[l] * S::of(y[l]);
        }
    }
    let sums = opaque(sums);
    let rest = x_rest.iter().zip(y_rest).map(|(x, y)| x.wide() * y.wide()).sum::<f64>();
    Lanes(std::array::from_fn(|l| (sums[l] + sums[l + 8]).wide())).sum() + rest
}

/// Replaces each `y[i]` by `f(y[i], x[i])`.
pub(crate) fn update<S: Real, T: Real>(y: &mut [S], x: &[T], f: impl Fn(S, T) -> S + Sync + Copy) {
    assert_eq!(x.len(), y.len());
    for_chunks(y, 2 * CHUNK, |at, y| {
        vectorised!({
            // A copy keeps what it has captured in registers.
            let local = f;
            for (y, x) in y.iter_mut().zip(&x[at..]) {
                *y = local(*y, *x);
            }
        });
    });
}

/// y = x
pub(crate) fn copy<S: Real, T: Real>(x: &[T], y: &mut [S]) {
    update(y, x, |_, x| S::of(x));
}

/// y = d x, entry by entry.
pub(crate) fn product<S: Real>(d: &[S], x: &[S], y: &mut [S]) {
    assert_eq!([d.len(), x.len()], [y.len(); 2]);
    for_chunks(y, 2 * CHUNK, |at, y| {
        vectorised!(for ((y, d), x) in y.iter_mut().zip(&d[at..]).zip(&x[at..]) {
            *y = *x * *d;
        });
    });
}

/// y = a x, formed in doubles.
pub(crate) fn copy_scaled<S: Real, T: Real>(a: f64, x: &[T], y: &mut [S]) {
    update(y, x, move |_, x| S::of(a * x.wide()));
}

/// y += a x
pub fn axpy<S: Real, T: Real>(a: f64, x: &[T], y: &mut [S]) {
    let a = S::of(a);
    update(y, x, move |y, x| y + a * S::of(x));
}

/// y = a x + b y
pub(crate) fn axpby<S: Real>(a: f64, x: &[S], b: f64, y: &mut [S]) {
    let (a, b) = (S::of(a), S::of(b));
    update(y, x, move |y, x| a * x + b * y);
}

/// x *= a
pub fn scale<S: Real>(a: f64, x: &mut [S]) {
    for_chunks(x, 2 * CHUNK, |_, x| {
        vectorised!({
            let a = S::of(a);
            for x in x {
                *x *= a;
            }
        })
    });
}

/// x = 0
pub(crate) fn clear<S: Real>(x: &mut [S]) {
    for_chunks(x, 4 * CHUNK, |_, x| x.fill(S::ZERO));
}

pub fn dot<S: Real, T: Real>(comm: &Comm, x: &[S], y: &[T]) -> f64 {
    let [sum] = sum_ranges(x.len(), CHUNK, |r| [vectorised!(chunk_dot(&x[r.clone()], &y[r]))]);
    comm.all_sum(sum)
}

pub fn norm<S: Real>(comm: &Comm, x: &[S]) -> f64 {
    dot(comm, x, x).sqrt()
}

/// Basis vectors that are read side by side. One stream alone does not fill the memory bus.
const STREAMS: usize = 4;

/// Entries in one piece of work on a basis. Long runs suit the hardware's prefetcher.
fn basis_chunk(length: usize) -> usize {
    (length / 8).next_power_of_two().clamp(CHUNK, 16 * CHUNK)
}

/// The `products` of `x` with `N` vectors, in one pass.
#[inline(always)]
fn group_dots<S: Real, const N: usize>(group: &[Vec<S>], at: usize, x: &[S], products: &mut [f64]) {
    let (xs, x_rest) = x.as_chunks::<8>();
    let group: [_; N] = std::array::from_fn(|k| group[k][at..][..x.len()].as_chunks::<8>());
    let mut sums = [[S::ZERO; 8]; N];
    for (i, x) in xs.iter().enumerate() {
        for k in 0..N {
            for l in 0..8 {
                sums[k][l] += group[k].0[i][l] * x[l];
            }
        }
    }
    let sums = opaque(sums);
    for k in 0..N {
        let sum: f64 = sums[k].iter().map(|sum| sum.wide()).sum();
        products[k] = sum + chunk_dot(group[k].1, x_rest);
    }
}

/// `products[j] = basis[j] . x`
pub fn dots<S: Real>(comm: &Comm, basis: &[Vec<S>], x: &[S], products: &mut [f64]) {
    const AT_ONCE: usize = 32;
    for (basis, products) in basis.chunks(AT_ONCE).zip(products.chunks_mut(AT_ONCE)) {
        let sums = sum_ranges(x.len(), basis_chunk(x.len()), |r| {
            let (at, x) = (r.start, &x[r]);
            let mut sums = [0.0; AT_ONCE];
            vectorised!(for (group, sums) in basis.chunks(STREAMS).zip(sums.chunks_mut(STREAMS)) {
                match group.len() {
                    1 => sums[0] = chunk_dot(&group[0][at..][..x.len()], x),
                    2 => group_dots::<S, 2>(group, at, x, sums),
                    3 => group_dots::<S, 3>(group, at, x, sums),
                    _ => group_dots::<S, STREAMS>(group, at, x, sums),
                }
            });
            sums
        });
        products.copy_from_slice(&sums[..basis.len()]);
    }
    comm.sum(products);
}

/// Adds a combination of `N` vectors to `y`, in one pass.
#[inline(always)]
fn group_combination<S: Real, const N: usize>(
    sign: f64,
    weights: &[f64],
    group: &[Vec<S>],
    at: usize,
    y: &mut [S],
) {
    let a: [S; N] = std::array::from_fn(|k| S::of(sign * weights[k]));
    let v: [&[S]; N] = std::array::from_fn(|k| &group[k][at..][..y.len()]);
    for (i, y) in y.iter_mut().enumerate() {
        let mut sum = *y;
        for k in 0..N {
            sum += a[k] * v[k][i];
        }
        *y = sum;
    }
}

#[inline(always)]
fn chunk_combination<S: Real>(
    sign: f64,
    weights: &[f64],
    basis: &[Vec<S>],
    at: usize,
    y: &mut [S],
) {
    for (weights, group) in weights.chunks(STREAMS).zip(basis.chunks(STREAMS)) {
        match weights.len() {
            1 => group_combination::<S, 1>(sign, weights, group, at, y),
            2 => group_combination::<S, 2>(sign, weights, group, at, y),
            3 => group_combination::<S, 3>(sign, weights, group, at, y),
            _ => group_combination::<S, STREAMS>(sign, weights, group, at, y),
        }
    }
}

/// y += sum of `weights[j] basis[j]`
pub(crate) fn add_combination<S: Real>(weights: &[f64], basis: &[Vec<S>], y: &mut [S]) {
    for_chunks(y, basis_chunk(y.len()), |at, y| {
        vectorised!(chunk_combination(1.0, weights, basis, at, y))
    });
}

/// y -= sum of `weights[j] basis[j]`; returns the norm of the result, from the same pass.
pub fn deflate<S: Real>(comm: &Comm, weights: &[f64], basis: &[Vec<S>], y: &mut [S]) -> f64 {
    let [square] = sum_chunks(y, basis_chunk(y.len()), |at, y| {
        vectorised!({
            chunk_combination(-1.0, weights, basis, at, y);
            [chunk_dot(y, y)]
        })
    });
    comm.all_sum(square).sqrt()
}

/// The largest magnitude of any entry. Collective.
pub fn largest(comm: &Comm, x: &[f64]) -> f64 {
    // With several running maxima, no comparison waits for the one before.
    let (eights, rest) = x.as_chunks::<8>();
    let most =
        eights.iter().fold([0.0; 8], |most, x| std::array::from_fn(|l| larger(most[l], x[l])));
    comm.max(most.iter().chain(rest).copied().fold(0.0, larger))
}

/// The larger of `most` and the magnitude of `x`, which is passed over if it is not a number.
#[inline(always)]
pub(crate) fn larger(most: f64, x: f64) -> f64 {
    if x.abs() > most { x.abs() } else { most }
}
