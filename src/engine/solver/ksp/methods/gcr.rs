//! Generalised conjugate residuals: directions s whose images A s are orthonormal. It minimises
//! what flexible GMRES does, and has the iterate and the residual at hand in every iteration.
//!
//! Eisenstat, Elman and Schultz, SIAM J. Numer. Anal. 20 (1983).

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, grow, in_each_precision};
use crate::solver::ksp::settings::{Nature, Norm, Side};
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Krylov> =
    NodeType::new("gcr", "Generalised conjugate residuals, whose preconditioner may vary", plan);

fn plan(options: &mut Planner) -> Krylov {
    let restart = options.count("ksp_gcr_restart", 30, 1.., "Steps between restarts");
    let norms = &[(Side::Right, Norm::Unpreconditioned)];
    let storage = Storage { fixed: 1, per_iteration: 2, restart };
    let gcr = Krylov::new(
        Nature::Flexible,
        norms,
        storage,
        in_each_precision!(move |system| Gcr { restart, r: system.vector(), ..Gcr::default() }),
    );
    gcr.content_without_norm()
}

#[derive(Default)]
struct Gcr<S> {
    restart: usize,
    r: Vec<S>,
    directions: Vec<Vec<S>>,
    images: Vec<Vec<S>>,
    weights: Vec<f64>,
}

impl<S: Real> KspMethod<S> for Gcr<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        let Self { restart, r, directions, images, weights } = self;
        it.residual(0, b, x, r)?;
        let mut step = 0;
        loop {
            if let Some(reason) = it.test(step, it.norm_if_wanted(r), b, x)? {
                return Ok(reason);
            }
            let k = step % *restart;
            grow(directions, k + 1, b.len());
            grow(images, k + 1, b.len());
            let ((directions, s), (images, v)) =
                (directions.split_at_mut(k), images.split_at_mut(k));
            let (s, v) = (&mut s[0], &mut v[0]);
            it.precondition(r, s)?;
            it.multiply(s, v)?;

            weights.resize(k, 0.0);
            vector::dots(it.comm(), images, v, weights);
            let length = vector::deflate(it.comm(), weights, images, v);
            if length == 0.0 {
                return Ok(it.breakdown(r));
            }
            for weight in weights.iter_mut() {
                *weight = -*weight;
            }
            vector::add_combination(weights, directions, s);
            vector::scale(1.0 / length, s);
            vector::scale(1.0 / length, v);

            let alpha = it.dot(r, v);
            vector::axpy(alpha, s, x);
            vector::axpy(-alpha, v, r);
            step += 1;
        }
    }
}
