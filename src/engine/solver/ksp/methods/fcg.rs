//! Flexible conjugate gradients: each direction is made conjugate to several earlier ones, so that
//! the preconditioner may vary.
//!
//! Notay, SIAM J. Sci. Comput. 22 (2000).

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, grow, in_each_precision};
use crate::solver::ksp::settings::{Nature, SYMMETRIC_NORMS};
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Krylov> =
    NodeType::new("fcg", "Flexible conjugate gradients, whose preconditioner may vary", plan);

fn plan(options: &mut Planner) -> Krylov {
    let most = options.count(
        "ksp_fcg_mmax|ksp_pipefcg_mmax",
        30,
        1..=1 << 20,
        "The most directions to keep",
    );
    let key = "ksp_fcg_truncation_type|ksp_pipefcg_truncation_type";
    let help = "When that many are in use, go back to one, or drop the oldest";
    let restarts = options.choice(key, &[("notay", true), ("standard", false)], help);
    Krylov::new(
        Nature::Flexible,
        SYMMETRIC_NORMS,
        Storage { fixed: 4, per_iteration: 2, restart: most },
        in_each_precision!(move |system| Fcg {
            most,
            restarts,
            work: system.vectors(),
            directions: Vec::new(),
            images: Vec::new(),
        }),
    )
}

struct Fcg<S> {
    most: usize,
    restarts: bool,
    work: [Vec<S>; 2],
    /// From the oldest that is in use.
    directions: Vec<Vec<S>>,
    /// A p / (p . A p) for each direction p.
    images: Vec<Vec<S>>,
}

impl<S: Real> KspMethod<S> for Fcg<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        let Self { most, restarts, work: [r, z], directions, images } = self;
        let (mut step, mut kept, mut last_curvature) = (0, 0, 0.0);
        let mut weights = Vec::new();
        it.residual(0, b, x, r)?;
        loop {
            if let Some(reason) = it.test_and_precondition(step, b, x, r, z)? {
                return Ok(reason);
            }
            if kept > *most {
                let dropped = if *restarts { *most } else { 1 };
                directions[..kept].rotate_left(dropped);
                images[..kept].rotate_left(dropped);
                kept -= dropped;
            }
            grow(directions, kept + 1, b.len());
            grow(images, kept + 1, b.len());
            let ((earlier, p), (conjugates, image)) =
                (directions.split_at_mut(kept), images.split_at_mut(kept));
            let (p, image) = (&mut p[0], &mut image[0]);
            weights.resize(kept, 0.0);
            vector::dots(it.comm(), conjugates, z, &mut weights);
            vector::copy(z, p);
            if vector::deflate(it.comm(), &weights, earlier, p) == 0.0 {
                return Ok(it.breakdown(r));
            }

            (step, kept) = (step + 1, kept + 1);
            it.count(step);
            it.multiply(p, image)?;
            let curvature = it.dot(p, image);
            if curvature == 0.0 || curvature * last_curvature < 0.0 {
                return Ok(Reason::DivergedIndefiniteMat);
            }
            let projection = it.dot(p, r);
            vector::scale(1.0 / curvature, image);
            vector::axpy(projection / curvature, p, x);
            vector::axpy(-projection, image, r);
            last_curvature = curvature;
        }
    }
}
