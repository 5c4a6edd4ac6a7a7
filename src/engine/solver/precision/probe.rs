//! Measures of how far rounding, or a change of the matrix, spoils a preconditioner B.

use crate::error::Result;
use crate::linalg::{Nest, Operator, Real, vector};
use crate::solver::System;
use crate::solver::inverse::Inverse;

/// The most that rounding may change a preconditioned product. A few percent are enough to cost an
/// outer iteration.
pub(crate) const LARGEST_CHANGE: f64 = 0.01;

/// Diagonal entries have to lie within this factor of one. The squares of what a preconditioner
/// gives then stay within the range of single precision.
const RANGE: f64 = 1e15;

/// A number between about -1 and 1 that depends on the global row alone. It is the one that PETSc
/// draws, so estimates of eigenvalues are the same.
pub(crate) fn noise(row: u64) -> f64 {
    let fold = |x: u32| x ^ (x >> 16);
    let mix = |x: u32| fold(x).wrapping_mul(0x45d_9f3b);
    (f64::from(fold(mix(mix(row as u32)))) - 2_147_483_648.0) * 5e-10
}

/// A random vector in the range of the operator. Collective.
pub(crate) fn random_vector<S: Real>(system: &System) -> Vec<S> {
    in_range(system, system.layout.range().map(|row| S::of(noise(row))).collect())
}

/// The same, but one that does not depend on the partition even if the rows' numbers do. Collective.
pub(crate) fn portable_vector<S: Real>(system: &System) -> Result<Vec<S>> {
    Ok(match &system.capabilities.noise {
        Some(source) => in_range(system, source.noise()?.into_iter().map(S::of).collect()),
        None => random_vector(system),
    })
}

fn in_range<S: Real>(system: &System, mut v: Vec<S>) -> Vec<S> {
    for null_space in system.null_space.iter() {
        null_space.make_consistent(&mut v);
    }
    v
}

/// Whether the matrix's diagonal, apart from its zeros, suits single precision. Collective.
pub(crate) fn is_in_range(matrix: &Nest) -> bool {
    let is_extreme = |d: &f64| *d != 0.0 && !(1.0 / RANGE..RANGE).contains(&d.abs());
    let has_extreme = matrix.diagonal_blocks().any(|block| block.diagonal().iter().any(is_extreme));
    !matrix.layout().comm().any(has_extreme)
}

/// By what share a rounded copy of the matrix changes the product with `z`, which is B times a random
/// vector. Those are rich in the directions that the matrix shrinks most, where rounding does most
/// harm. Collective.
pub(crate) fn product_error<S: Real>(
    system: &System,
    rounded: &dyn Operator<S>,
    z: &[S],
) -> Result<f64> {
    let [mut wide, mut exact]: [Vec<f64>; 2] = system.vectors();
    let mut product = system.vector();
    vector::copy(z, &mut wide);
    system.amat().apply(&wide, &mut exact)?;
    rounded.apply(z, &mut product)?;
    let size = vector::norm(system.comm(), &exact);
    vector::axpy(-1.0, &product, &mut exact);
    Ok(share(vector::norm(system.comm(), &exact), size))
}

/// By what share rounding to single precision changes the product with such a `z`. Collective.
pub(crate) fn cancellation(system: &System, mut z: Vec<f64>) -> Result<f64> {
    let (matrix, mut product) = (system.pmat()?, system.vector());
    matrix.apply(&z, &mut product)?;
    let size = vector::norm(system.comm(), &product);
    for (z, row) in z.iter_mut().zip(system.layout.range()) {
        *z *= f64::from(f32::EPSILON) / 2.0 * noise(!row);
    }
    matrix.apply(&z, &mut product)?;
    Ok(share(vector::norm(system.comm(), &product), size))
}

/// For a B that should be the inverse of A: the factor by which I - B A shrinks an `error`, after a
/// few steps of the power method. Collective.
pub(crate) fn contraction(system: &System, pc: &mut dyn Inverse, error: &mut [f64]) -> Result<f64> {
    const STEPS: usize = 2;
    let [mut product, mut correction] = system.vectors();
    let mut size = vector::norm(system.comm(), error);
    let mut factor = 0.0;
    for _ in 0..STEPS {
        system.pmat()?.apply(error, &mut product)?;
        pc.apply(&product, &mut correction)?;
        vector::axpy(-1.0, &correction, error);
        for null_space in system.null_space.iter() {
            null_space.remove(error);
        }
        let left = vector::norm(system.comm(), error);
        factor = share(left, std::mem::replace(&mut size, left));
    }
    Ok(factor)
}

/// A ratio that is zero if its first term is, and infinite in place of NaN.
fn share(part: f64, whole: f64) -> f64 {
    match part / whole {
        _ if part == 0.0 => 0.0,
        ratio if ratio.is_nan() => f64::INFINITY,
        ratio => ratio,
    }
}
