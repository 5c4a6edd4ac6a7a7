//! BiCGStab: a step of BiCG and then one of minimal residual, on K = B A or K = A B.
//!
//! van der Vorst, SIAM J. Sci. Stat. Comput. 13 (1992).

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::solver::NodeType;
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, in_each_precision};
use crate::solver::ksp::settings::{Nature, Norm, Side};

pub(crate) const BCGS: NodeType<Krylov> =
    NodeType::new("bcgs", "Stabilised biconjugate gradients", |_| {
        plan(
            Nature::NotFlexible,
            &[(Side::Left, Norm::Preconditioned), (Side::Right, Norm::Unpreconditioned)],
        )
    });

/// On the right, the iterate is built from the preconditioned vectors, so they need not be linear.
pub(crate) const FBCGS: NodeType<Krylov> =
    NodeType::new("fbcgs", "The same with a preconditioner that may vary", |_| {
        plan(Nature::Flexible, &[(Side::Right, Norm::Unpreconditioned)])
    });

fn plan(nature: Nature, norms: &'static [(Side, Norm)]) -> Krylov {
    Krylov::new(
        nature,
        norms,
        Storage::fixed(6),
        in_each_precision!(|system| Bcgs(system.vectors())),
    )
}

struct Bcgs<S>([Vec<S>; 6]);

impl<S: Real> KspMethod<S> for Bcgs<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        // On the right, `between` is B times the vector that K was last applied to.
        let [r, shadow, p, v, t, between] = &mut self.0;
        let left = it.settings.side == Side::Left;
        it.preconditioned_residual(0, b, x, between, r)?;
        vector::copy(r, shadow);
        vector::clear(p);
        vector::clear(v);
        let mut step = 0;
        let mut last_rho = 1.0;
        let mut alpha = 1.0;
        let mut omega = 1.0;
        loop {
            if let Some(reason) = it.test(step, it.norm_if_wanted(r), b, x)? {
                return Ok(reason);
            }
            let rho = it.dot(r, shadow);
            if last_rho == 0.0 || omega == 0.0 {
                return Ok(it.breakdown(r));
            }
            let beta = (rho / last_rho) * (alpha / omega);
            vector::axpy(-omega, v, p);
            vector::axpby(1.0, r, beta, p);
            it.preconditioned_product(p, between, v)?;
            let projection = it.dot(v, shadow);
            if projection == 0.0 {
                return Ok(it.breakdown(r));
            }
            alpha = rho / projection;
            vector::axpy(alpha, if left { p } else { between }, x);
            vector::axpy(-alpha, v, r);

            it.preconditioned_product(r, between, t)?;
            let square = it.dot(t, t);
            omega = if square == 0.0 { 0.0 } else { it.dot(t, r) / square };
            vector::axpy(omega, if left { r } else { between }, x);
            vector::axpy(-omega, t, r);
            (step, last_rho) = (step + 1, rho);
        }
    }
}
