//! Vectors and tensors at one point of each cell of a batch.

use crate::fem::ShapeValues;
use crate::linalg::simd::{Lanes, Pack};

pub(super) type Vector<const D: usize> = [Lanes; D];
pub(super) type Tensor<const D: usize> = [[Lanes; D]; D];

#[inline(always)]
pub(super) fn dot<const D: usize>(x: &Vector<D>, y: &Vector<D>) -> Lanes {
    let mut sum = x[0] * y[0];
    for k in 1..D {
        sum = sum.add_mul(x[k], y[k]);
    }
    sum
}

/// The product of a vector in the reference cell with the gradient of a basis function.
#[inline(always)]
pub(super) fn along<const D: usize>(vector: &Vector<D>, shape: &ShapeValues) -> Lanes {
    let mut sum = vector[0] * shape.gradient[0];
    for k in 1..D {
        sum = sum.add_mul(vector[k], Lanes::splat(shape.gradient[k]));
    }
    sum
}
