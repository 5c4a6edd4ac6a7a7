//! MINRES: minimises sqrt(r . B r) over a Lanczos basis, for a symmetric operator of any inertia
//! and a positive definite preconditioner B.
//!
//! Paige and Saunders, SIAM J. Numer. Anal. 12 (1975).

use std::mem::swap;

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, in_each_precision};
use crate::solver::ksp::settings::{Nature, Norm, Side};
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Krylov> =
    NodeType::new("minres", "Minimal residuals, for symmetric indefinite systems", plan);

fn plan(_: &mut Planner) -> Krylov {
    let norms = &[(Side::Left, Norm::Preconditioned)];
    Krylov::new(
        Nature::NotFlexible,
        norms,
        Storage::fixed(6),
        in_each_precision!(|system| Minres(system.vectors())),
    )
}

/// A new Lanczos vector this much shorter than the rest of its column is only rounding.
const INVARIANT: f64 = 1e-14;

struct Minres<S>([Vec<S>; 7]);

impl<S: Real> KspMethod<S> for Minres<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        // v is the Lanczos vector before scaling, z = B v, and w the direction of the step.
        let [v, last_v, z, next_z, product, w, last_w] = &mut self.0;
        for old in [&mut *last_v, w, last_w] {
            vector::clear(old);
        }
        it.residual(0, b, x, v)?;
        it.precondition(v, z)?;
        let square = it.dot(v, z);
        if square < 0.0 || (square == 0.0 && it.norm(v) > f64::EPSILON * it.norm(b)) {
            return Ok(Reason::DivergedIndefinitePc);
        }
        let mut beta = square.sqrt();
        let mut last_beta = 1.0;
        let mut step = 0;
        let mut residual = beta;
        let mut invariant = beta == 0.0;
        // The cosines and sines of the last two rotations.
        let ((mut c, mut s), (mut last_c, mut last_s)) = ((1.0, 0.0), (1.0, 0.0));
        loop {
            let verdict = it.test(step, residual.abs(), b, x)?;
            if let Some(reason) = verdict.or(invariant.then_some(Reason::ConvergedHappyBreakdown)) {
                return Ok(reason);
            }
            vector::scale(1.0 / beta, z);
            it.multiply(z, product)?;
            let alpha = it.dot(z, product);
            vector::axpby(1.0, product, -beta / last_beta, last_v);
            vector::axpy(-alpha / beta, v, last_v);
            swap(v, last_v);
            it.precondition(v, next_z)?;
            let square = it.dot(v, next_z);
            let above = if step == 0 { 0.0 } else { beta };
            invariant = square.abs().sqrt() <= INVARIANT * alpha.hypot(above);
            if square < 0.0 && !invariant {
                return Ok(Reason::DivergedIndefinitePc);
            }
            (last_beta, beta) = (beta, square.abs().sqrt());

            // The new column of the triangular factor is (epsilon, delta, gamma).
            let epsilon = last_s * above;
            let delta = s * alpha + last_c * c * above;
            let diagonal = c * alpha - last_c * s * above;
            let gamma = diagonal.hypot(beta);
            if gamma <= INVARIANT * alpha.hypot(above) {
                return Ok(Reason::DivergedBreakdown);
            }
            (last_c, last_s, c, s) = (c, s, diagonal / gamma, beta / gamma);
            vector::axpby(1.0 / gamma, z, -epsilon / gamma, last_w);
            vector::axpy(-delta / gamma, w, last_w);
            swap(w, last_w);
            swap(z, next_z);
            vector::axpy(c * residual, w, x);
            residual *= -s;
            step += 1;
        }
    }
}
