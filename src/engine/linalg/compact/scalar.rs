//! What the kernels and the solvers need of a number type, so that one code serves both precisions.

use std::sync::Arc;

use super::entries::Compact;
use super::sliced;
use crate::linalg::simd::{Lanes, Real, SingleLanes};
use crate::linalg::{Matrix, Operator};

#[rustfmt::skip]
type Gemm<S> = unsafe fn(
    usize, usize, usize, S, *const S, isize, isize, *const S, isize, isize, S, *mut S, isize, isize,
);

/// `f64` or `f32`.
pub trait Scalar: Real + Compact {
    /// Eight of them.
    type Lanes: Compact<Lane = Self>;

    /// C = alpha A B + beta C for dense matrices, with the arguments of [`matrixmultiply::dgemm`].
    const GEMM: Gemm<Self>;

    /// Products in this precision with a matrix, which follow its values at each refresh.
    fn operator(matrix: &Arc<Matrix>) -> Arc<dyn Operator<Self>>;
}

impl Scalar for f64 {
    type Lanes = Lanes;
    const GEMM: Gemm<Self> = matrixmultiply::dgemm;

    fn operator(matrix: &Arc<Matrix>) -> Arc<dyn Operator> {
        matrix.clone()
    }
}

impl Scalar for f32 {
    type Lanes = SingleLanes;
    const GEMM: Gemm<Self> = matrixmultiply::sgemm;

    fn operator(matrix: &Arc<Matrix>) -> Arc<dyn Operator<f32>> {
        sliced::copy::<f32, f32>(matrix)
    }
}
