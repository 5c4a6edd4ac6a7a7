//! Conjugate gradients, for an operator and a preconditioner that are symmetric and definite.
//! Either may be negative definite: only a change of sign stops the iteration.
//!
//! Hestenes and Stiefel, J. Res. Natl. Bur. Stand. 49 (1952).

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, in_each_precision};
use crate::solver::ksp::settings::{Nature, SYMMETRIC_NORMS};
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Krylov> =
    NodeType::new("cg", "Conjugate gradients, for symmetric definite systems", plan);

fn plan(options: &mut Planner) -> Krylov {
    let help = "Count it as convergence when a direction's curvature has the wrong sign";
    let is_content = options.flag("ksp_converged_neg_curve", help);
    let indefinite =
        if is_content { Reason::ConvergedNegCurve } else { Reason::DivergedIndefiniteMat };
    Krylov::new(
        Nature::NotFlexible,
        SYMMETRIC_NORMS,
        Storage::fixed(3),
        in_each_precision!(move |system| Cg { indefinite, work: system.vectors() }),
    )
}

struct Cg<S> {
    /// The reason for stopping at a change in the curvature's sign.
    indefinite: Reason,
    work: [Vec<S>; 3],
}

impl<S: Real> KspMethod<S> for Cg<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        // z holds B r, and then A p.
        let [r, z, p] = &mut self.work;
        let mut step = 0;
        let mut last_rho = 0.0;
        let mut last_curvature = 0.0;
        it.residual(0, b, x, r)?;
        loop {
            if let Some(reason) = it.test_and_precondition(step, b, x, r, z)? {
                return Ok(reason);
            }
            let rho = it.dot(r, z);
            step += 1;
            it.count(step);
            if rho == 0.0 {
                // Short of underflow, a definite B gives this only for r = 0.
                let solved = it.norm(r) <= f64::EPSILON * it.norm(b);
                return Ok(if solved {
                    Reason::ConvergedAtol
                } else {
                    Reason::DivergedIndefinitePc
                });
            } else if rho * last_rho < 0.0 {
                return Ok(Reason::DivergedIndefinitePc);
            } else if step == 1 {
                vector::copy(z, p);
            } else {
                let beta = rho / last_rho;
                vector::axpby(1.0, z, beta, p);
            }
            it.multiply(p, z)?;
            let curvature = it.dot(p, z);
            if curvature == 0.0 || curvature * last_curvature < 0.0 {
                return Ok(self.indefinite);
            }
            vector::axpy(rho / curvature, p, x);
            vector::axpy(-rho / curvature, z, r);
            (last_rho, last_curvature) = (rho, curvature);
        }
    }
}
