//! Conjugate gradients squared, on K = B A or K = A B.
//!
//! Sonneveld, SIAM J. Sci. Stat. Comput. 10 (1989).

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, in_each_precision};
use crate::solver::ksp::settings::{Nature, Norm, Side};
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Krylov> = NodeType::new("cgs", "Conjugate gradients squared", plan);

fn plan(_: &mut Planner) -> Krylov {
    let norms = &[(Side::Left, Norm::Preconditioned), (Side::Right, Norm::Unpreconditioned)];
    Krylov::new(
        Nature::Rigid,
        norms,
        Storage::fixed(7),
        in_each_precision!(|system| Cgs(system.vectors())),
    )
}

struct Cgs<S>([Vec<S>; 7]);

impl<S: Real> KspMethod<S> for Cgs<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        let [r, shadow, u, p, q, v, between] = &mut self.0;
        it.preconditioned_residual(0, b, x, between, r)?;
        vector::copy(r, shadow);
        vector::clear(p);
        vector::clear(q);
        let (mut step, mut last_rho) = (0, 1.0);
        loop {
            if let Some(reason) = it.test(step, it.norm_if_wanted(r), b, x)? {
                return Ok(reason);
            }
            let rho = it.dot(r, shadow);
            let beta = rho / last_rho;
            vector::copy(r, u);
            vector::axpy(beta, q, u);
            vector::axpby(beta, q, beta * beta, p);
            vector::axpy(1.0, u, p);
            it.preconditioned_product(p, between, v)?;
            let projection = it.dot(v, shadow);
            if rho == 0.0 || projection == 0.0 {
                return Ok(it.breakdown(r));
            }
            let alpha = rho / projection;
            vector::copy(u, q);
            vector::axpy(-alpha, v, q);
            vector::axpy(1.0, q, u);
            it.preconditioned_product(u, between, v)?;
            vector::axpy(alpha, if it.settings.side == Side::Left { u } else { between }, x);
            vector::axpy(-alpha, v, r);
            (step, last_rho) = (step + 1, rho);
        }
    }
}
