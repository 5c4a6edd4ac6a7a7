//! What the kernels and the solvers need of a number type, so that one code serves both precisions.

use std::sync::Arc;

use super::entries::Compact;
use super::sliced;
use crate::linalg::simd::{Lanes, Real, SingleLanes};
use crate::linalg::{Matrix, Operator};

/// `f64` or `f32`.
pub trait Scalar: Real + Compact + faer::traits::RealField {
    /// Eight of them.
    type Lanes: Compact<Lane = Self>;

    /// Products in this precision with a matrix, which follow its values at each refresh.
    fn operator(matrix: &Arc<Matrix>) -> Arc<dyn Operator<Self>>;
}

impl Scalar for f64 {
    type Lanes = Lanes;

    fn operator(matrix: &Arc<Matrix>) -> Arc<dyn Operator> {
        matrix.clone()
    }
}

impl Scalar for f32 {
    type Lanes = SingleLanes;

    fn operator(matrix: &Arc<Matrix>) -> Arc<dyn Operator<f32>> {
        sliced::copy::<f32, f32>(matrix)
    }
}
