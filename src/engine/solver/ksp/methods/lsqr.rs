//! LSQR: the least residual over a Krylov space of the normal equations, by bidiagonalisation. The
//! preconditioner stands for the inverse of A^T A.
//!
//! Paige and Saunders, ACM Trans. Math. Softw. 8 (1982).

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, in_each_precision};
use crate::solver::ksp::settings::{LSQR, Nature, Norm, Side};
use crate::solver::log::scientific;
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Krylov> =
    NodeType::new(LSQR, "LSQR, which also multiplies by the transpose", plan);

fn plan(options: &mut Planner) -> Krylov {
    if options.info().is_schur || !options.info().has_pmat() {
        options.lacks("the transpose of its operator", "this operator is matrix-free");
    }
    let help = "Print the residual of the normal equations at each iteration";
    let monitor = options.flag("ksp_lsqr_monitor", help);
    Krylov::new(
        Nature::NotFlexible,
        &[(Side::Left, Norm::Unpreconditioned)],
        Storage::fixed(7),
        in_each_precision!(move |system| Lsqr {
            monitor,
            work: system.vectors(),
            wide: system.vectors()
        }),
    )
    .least_squares()
}

struct Lsqr<S> {
    monitor: bool,
    work: [Vec<S>; 5],
    /// A product with the transpose, which is always in doubles.
    wide: [Vec<f64>; 2],
}

impl<S: Real> KspMethod<S> for Lsqr<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        // z is B v, and w the direction of the next step.
        let Self { monitor, work: [u, v, z, w, product], wide: [wide_u, wide_v] } = self;
        it.residual(0, b, x, u)?;
        let first = it.norm(u);
        if let Some(reason) =
            it.test(0, first, b, x)?.or((first == 0.0).then_some(Reason::ConvergedAtol))
        {
            return Ok(reason);
        }
        // From u and its length beta, the next v and z. Gives alpha, which is NaN if B is indefinite.
        let mut extend =
            |it: &mut Iteration<S>, [u, v, z]: [&mut [S]; 3], beta: f64| -> Result<f64> {
                vector::scale(reciprocal(beta), u);
                vector::copy(u, wide_u);
                it.system.operators.apply_transposed(wide_u, wide_v)?;
                vector::scale(-beta, v);
                vector::axpy(1.0, wide_v, v);
                it.precondition(v, z)?;
                let alpha = it.dot(v, z).sqrt();
                vector::scale(reciprocal(alpha), v);
                vector::scale(reciprocal(alpha), z);
                Ok(alpha)
            };
        vector::clear(v);
        let mut alpha = extend(it, [u, v, z], first)?;
        vector::copy(z, w);
        let (mut step, mut norm, mut pivot) = (0, first, alpha);
        while alpha > 0.0 {
            it.multiply(z, product)?;
            vector::axpby(1.0, product, -alpha, u);
            let beta = it.norm(u);
            alpha = extend(it, [u, v, z], beta)?;
            if alpha.is_nan() {
                break;
            }
            let rho = pivot.hypot(beta);
            let (cosine, sine) = (pivot / rho, beta / rho);
            vector::axpy(cosine * norm / rho, w, x);
            vector::axpby(1.0, z, -sine * alpha / rho, w);
            (step, norm, pivot) = (step + 1, sine * norm, -cosine * alpha);

            let normal = it.unit * alpha * (cosine * norm).abs();
            if *monitor {
                it.print(format_args!(
                    "{step:3} KSP normal equations residual norm {}",
                    scientific(normal)
                ));
            }
            if let Some(reason) = it.test(step, norm, b, x)? {
                return Ok(reason);
            } else if it.solves_normal_equations(normal / (it.unit * first)) {
                return Ok(Reason::ConvergedRtolNormalEquations);
            }
        }
        Ok(if norm == 0.0 { Reason::ConvergedAtol } else { Reason::DivergedBreakdown })
    }
}

fn reciprocal(length: f64) -> f64 {
    if length > 0.0 { 1.0 / length } else { 1.0 }
}
