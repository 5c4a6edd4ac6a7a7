//! Conjugate residuals, for a symmetric operator and a symmetric definite preconditioner.
//!
//! Stiefel, Comment. Math. Helv. 29 (1955).

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, in_each_precision};
use crate::solver::ksp::settings::{Nature, Norm, SYMMETRIC_NORMS};
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Krylov> =
    NodeType::new("cr", "Conjugate residuals, for symmetric systems", plan);

fn plan(_: &mut Planner) -> Krylov {
    Krylov::new(
        Nature::NotFlexible,
        SYMMETRIC_NORMS,
        Storage::fixed(5),
        in_each_precision!(|system| Cr(system.vectors())),
    )
}

struct Cr<S>([Vec<S>; 5]);

impl<S: Real> KspMethod<S> for Cr<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        // z is B r, and w holds A z and then B A p.
        let [r, z, w, p, image] = &mut self.0;
        it.residual(0, b, x, r)?;
        it.precondition(r, z)?;
        vector::clear(p);
        vector::clear(image);
        let (mut step, mut last_rho) = (0, 1.0);
        loop {
            it.multiply(z, w)?;
            let rho = it.dot(z, w);
            let norm = match it.settings.norm {
                Norm::Preconditioned => it.norm(z),
                Norm::Natural => rho.abs().sqrt(),
                _ => it.norm_if_wanted(r),
            };
            if let Some(reason) = it.test(step, norm, b, x)? {
                return Ok(reason);
            } else if rho == 0.0 {
                return Ok(it.breakdown(z));
            }
            vector::axpby(1.0, z, rho / last_rho, p);
            vector::axpby(1.0, w, rho / last_rho, image);
            it.precondition(image, w)?;
            let square = it.dot(image, w);
            if square <= 0.0 {
                return Ok(Reason::DivergedIndefinitePc);
            }
            vector::axpy(rho / square, p, x);
            vector::axpy(-rho / square, w, z);
            vector::axpy(-rho / square, image, r);
            (step, last_rho) = (step + 1, rho);
        }
    }
}
