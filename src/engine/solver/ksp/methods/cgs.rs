//! Conjugate gradients squared, on K = B A or K = A B, and TFQMR, which smooths its iterates.
//!
//! Sonneveld, SIAM J. Sci. Stat. Comput. 10 (1989); Freund, SIAM J. Sci. Comput. 14 (1993).

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::solver::NodeType;
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, in_each_precision};
use crate::solver::ksp::settings::{Nature, Norm, Side};

pub(crate) const CGS: NodeType<Krylov> =
    NodeType::new("cgs", "Conjugate gradients squared", |_| plan(false));

pub(crate) const TFQMR: NodeType<Krylov> =
    NodeType::new("tfqmr", "Transpose-free QMR, which tests a bound on the residual", |_| {
        plan(true)
    });

fn plan(is_smoothed: bool) -> Krylov {
    let norms = &[(Side::Left, Norm::Preconditioned), (Side::Right, Norm::Unpreconditioned)];
    Krylov::new(
        Nature::NotFlexible,
        norms,
        Storage::fixed(7 + 2 * usize::from(is_smoothed)),
        in_each_precision!(move |system| Cgs {
            work: system.vectors(),
            smoothing: is_smoothed.then(|| Smoothing {
                work: system.vectors(),
                tau: 0.0,
                carried: 0.0
            }),
        }),
    )
}

struct Cgs<S> {
    work: [Vec<S>; 7],
    smoothing: Option<Smoothing<S>>,
}

/// The least quasi-residual over the half steps of CGS.
struct Smoothing<S> {
    /// The direction, and room for the next half step's.
    work: [Vec<S>; 2],
    /// The norm of the quasi-residual.
    tau: f64,
    /// The weight of the last direction in the next, times its step length.
    carried: f64,
}

impl<S: Real> Smoothing<S> {
    /// Takes in a half step of `alpha` along `y`, after which CGS has a residual of about `norm`.
    fn half_step(
        &mut self,
        it: &mut Iteration<S>,
        (alpha, y): (f64, &[S]),
        norm: f64,
        x: &mut [S],
    ) -> Result<()> {
        let [direction, room] = &mut self.work;
        if it.settings.side == Side::Right {
            it.precondition(y, room)?;
        }
        let y = if it.settings.side == Side::Right { room } else { y };
        let length = self.tau.hypot(norm);
        let (cosine, sine) =
            if length == 0.0 { (1.0, 0.0) } else { (self.tau / length, norm / length) };
        vector::axpby(1.0, y, self.carried / alpha, direction);
        vector::axpy(cosine * cosine * alpha, direction, x);
        (self.tau, self.carried) = (self.tau * sine, sine * sine * alpha);
        Ok(())
    }
}

impl<S: Real> KspMethod<S> for Cgs<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        let [r, shadow, u, p, q, v, between] = &mut self.work;
        it.preconditioned_residual(0, b, x, between, r)?;
        vector::copy(r, shadow);
        vector::clear(p);
        vector::clear(q);
        let (mut step, mut last_rho, mut norm) = (0, 1.0, it.norm(r));
        if let Some(smoothing) = &mut self.smoothing {
            vector::clear(&mut smoothing.work[0]);
            (smoothing.tau, smoothing.carried) = (norm, 0.0);
        }
        let mut tested = norm;
        loop {
            if let Some(reason) = it.test(step, tested, b, x)? {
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
            vector::axpy(-alpha, v, r);
            (step, last_rho) = (step + 1, rho);
            let Some(smoothing) = &mut self.smoothing else {
                vector::axpy(alpha, if it.settings.side == Side::Left { u } else { between }, x);
                tested = it.norm_if_wanted(r);
                continue;
            };

            vector::axpy(-1.0, q, u);
            let last_norm = std::mem::replace(&mut norm, it.norm(r));
            smoothing.half_step(it, (alpha, u), (last_norm * norm).sqrt(), x)?;
            tested = (2.0 * step as f64).sqrt() * smoothing.tau;
            if !matches!(
                it.verdict(step, tested),
                Some(Reason::ConvergedRtol | Reason::ConvergedAtol)
            ) {
                smoothing.half_step(it, (alpha, q), norm, x)?;
                tested = (2.0 * step as f64 + 1.0).sqrt() * smoothing.tau;
            }
        }
    }
}
