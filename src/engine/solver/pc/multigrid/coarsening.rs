//! What a Galerkin level inherits: null spaces, near-null spaces and named matrices.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::{Matrix, Operator, vector};
use crate::solver::system::NamedMatrices;
use crate::solver::{Coarser, System};

/// The level `coarse` below `fine`, with what it inherits through the `prolongation`. Collective.
pub(crate) fn level(
    fine: &System,
    mut coarse: System,
    prolongation: Arc<Matrix>,
) -> Result<Coarser> {
    let restriction = prolongation.transposed();
    if fine.null_space.is_some() || !fine.near_null_space.is_empty() {
        restriction.refresh()?;
    }
    let fit = |v: &Vec<f64>| preimage(&prolongation, &restriction, v);
    if let Some(null_space) = &fine.null_space {
        let exact = null_space.vectors.iter().map(fit).filter(|(_, error)| *error < 1e-6);
        coarse.null_space = null_space.coarsened(exact.map(|fit| fit.0));
    }
    coarse.near_null_space = Arc::new(fine.near_null_space.iter().map(|v| fit(v).0).collect());
    let matrices = Projected { fine: fine.clone(), prolongation: prolongation.clone() };
    coarse.capabilities.matrices = Some(Arc::new(matrices));
    Ok(Coarser { system: coarse, interpolation: prolongation, restriction })
}

/// The Galerkin products of the named matrices of the level above.
struct Projected {
    fine: System,
    prolongation: Arc<Matrix>,
}

impl NamedMatrices for Projected {
    fn named(&self, _: &System, name: &str) -> Result<System> {
        let above = self.fine.named(name)?;
        let prolongation = self.prolongation.reblocked((1, 1));
        let nest = super::galerkin::matrix(above.pmat()?, std::slice::from_ref(&prolongation));
        Ok(level(&above, System::nested(nest), prolongation)?.system)
    }
}

/// The coarse vector whose prolongation is nearest to `fine`, and their distance. It comes from
/// conjugate gradients on the normal equations, whose matrix is like a mass matrix. Collective.
fn preimage(prolongation: &Matrix, restriction: &Matrix, fine: &[f64]) -> (Vec<f64>, f64) {
    const MOST_ITERATIONS: usize = 200;
    let comm = prolongation.pattern().rows.comm();
    let mut error = fine.to_vec();
    let mut image = prolongation.layout().zeros();
    let [mut coarse, mut gradient, mut direction] = [(); 3].map(|()| restriction.layout().zeros());
    let (mut first, mut last) = (None, f64::INFINITY);
    for _ in 0..MOST_ITERATIONS {
        restriction.multiply(1, 1.0, &error, false, &mut gradient);
        let square = vector::dot(comm, &gradient, &gradient);
        if square <= 1e-28 * *first.get_or_insert(square) {
            break;
        }
        vector::axpby(1.0, &gradient, square / last, &mut direction);
        prolongation.multiply(1, 1.0, &direction, false, &mut image);
        let step = square / vector::dot(comm, &image, &image);
        vector::axpy(step, &direction, &mut coarse);
        vector::axpy(-step, &image, &mut error);
        last = square;
    }
    (coarse, vector::norm(comm, &error))
}
