//! Damped Richardson iteration: x <- x + scale B(b - Ax).

use super::{Iteration, Krylov, Method, Nature, Norm, Side};
use crate::error::{Reason, Result};
use crate::linalg::vector;
use crate::solver::{NodeType, Planner};

pub(super) const NODE: NodeType<Krylov> =
    NodeType::new("richardson", "Damped stationary iteration", plan);

fn plan(options: &mut Planner) -> Krylov {
    let scale = options.real("ksp_richardson_scale", 1.0, .., "Damping of each correction");
    let norms = &[(Side::Left, Norm::Preconditioned), (Side::Left, Norm::Unpreconditioned)];
    Krylov::new(Nature::Stationary, norms, move |system| Richardson {
        scale,
        r: system.layout.zeros(),
        z: system.layout.zeros(),
    })
}

struct Richardson {
    scale: f64,
    r: Vec<f64>,
    z: Vec<f64>,
}

impl Method for Richardson {
    fn solve(&mut self, it: &mut Iteration, b: &[f64], x: &mut [f64]) -> Result<Reason> {
        let Self { scale, r, z } = self;
        let tests_z = it.settings.norm == Norm::Preconditioned;
        let mut step = 0;
        loop {
            if it.wants_norm() || step < it.settings.max_it {
                it.residual(step, b, x, r)?;
            }
            if tests_z {
                it.precondition(r, z)?;
            }
            let norm = if it.wants_norm() { it.norm(if tests_z { z } else { r }) } else { 0.0 };
            if let Some(reason) = it.test(step, norm, b, x)? {
                return Ok(reason);
            }
            if !tests_z {
                it.precondition(r, z)?;
            }
            vector::axpy(*scale, z, x);
            step += 1;
        }
    }
}
