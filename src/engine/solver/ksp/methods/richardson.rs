//! Damped Richardson iteration: x <- x + scale z, with z = B(b - Ax). The scale is given, or is
//! chosen in each iteration to minimise the next z.

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, in_each_precision};
use crate::solver::ksp::settings::{Nature, Norm, Side};
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Krylov> =
    NodeType::new("richardson", "Damped stationary iteration", plan);

fn plan(options: &mut Planner) -> Krylov {
    let help = "Choose each iteration's scale to minimise the preconditioned residual";
    let self_scale = options.flag("ksp_richardson_self_scale", help);
    let scale = options.when(!self_scale, "`-ksp_richardson_self_scale` is off", |options| {
        options.real("ksp_richardson_scale", 1.0, .., "Damping of each correction")
    });
    let norms = &[(Side::Left, Norm::Preconditioned), (Side::Left, Norm::Unpreconditioned)];
    match scale {
        Some(scale) => Krylov::new(
            Nature::Stationary,
            norms,
            Storage::fixed(3),
            in_each_precision!(move |system| { Richardson { scale, work: system.vectors() } }),
        ),
        None => Krylov::new(
            Nature::Flexible,
            norms,
            Storage::fixed(3),
            in_each_precision!(|system| { SelfScaled(system.vectors()) }),
        )
        .content_without_norm(),
    }
}

struct Richardson<S> {
    scale: f64,
    work: [Vec<S>; 2],
}

impl<S: Real> KspMethod<S> for Richardson<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        if self.scale == 1.0
            && let Some(reason) = it.leave_to_sweeps(b, x)?
        {
            return Ok(reason);
        }
        let mut step = 0;
        loop {
            if let Some(reason) = it.test_or_correct(step, b, x, &mut self.work)? {
                return Ok(reason);
            }
            vector::axpy(self.scale, &self.work[1], x);
            step += 1;
        }
    }
}

struct SelfScaled<S>([Vec<S>; 4]);

impl<S: Real> KspMethod<S> for SelfScaled<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        // The image is B A z.
        let [r, z, az, image] = &mut self.0;
        it.preconditioned_residual(0, b, x, r, z)?;
        let mut step = 0;
        loop {
            let tested = if it.settings.norm == Norm::Preconditioned { &*z } else { &*r };
            if let Some(reason) = it.test(step, it.norm_if_wanted(tested), b, x)? {
                return Ok(reason);
            }
            it.preconditioned_product(z, az, image)?;
            let square = it.dot(image, image);
            if square == 0.0 {
                return Ok(it.breakdown(z));
            }
            let scale = it.dot(z, image) / square;
            vector::axpy(scale, z, x);
            vector::axpy(-scale, az, r);
            vector::axpy(-scale, image, z);
            step += 1;
        }
    }
}
