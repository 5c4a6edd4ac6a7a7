//! One whole Newton step, which solves a linear problem: x <- x - J^-1 F(x).

use super::equations::Equations;
use super::linear::{Linear, NewtonStepPlan};
use super::progress::Progress;
use super::settings::KSPONLY;
use super::solver::{Nonlinear, SnesMethod};
use crate::error::{Reason, Result};
use crate::linalg::vector;
use crate::solver::{Builder, NodeType, Planner};

pub(crate) const NODE: NodeType<Nonlinear> =
    NodeType::new(KSPONLY, "One whole Newton step, with no test of the residual", plan);

fn plan(options: &mut Planner) -> Nonlinear {
    let linear = NewtonStepPlan::read(options);
    Builder::boxed(move |system| {
        let [f, y] = [(); 2].map(|()| system.layout.zeros());
        let mut linear = linear.bind(system)?;
        linear.ksp.hold_to_true_residual();
        Ok(Box::new(OneStep { linear, f, y }) as _)
    })
}

struct OneStep {
    linear: Linear,
    f: Vec<f64>,
    y: Vec<f64>,
}

impl SnesMethod for OneStep {
    fn solve(
        &mut self,
        equations: &dyn Equations,
        x: &mut [f64],
        progress: &mut Progress,
    ) -> Result<Reason> {
        let Self { linear, f, y } = self;
        loop {
            equations.residual(x, f)?;
            if let Some(reason) = progress.test(vector::norm(&progress.comm, f), false)? {
                return Ok(reason);
            }
            let (step, earlier) = progress.clock();
            linear.renew(equations, x, step, earlier)?;
            progress.solve_linear(&mut linear.ksp, f, y)?;
            vector::axpy(-1.0, y, x);
        }
    }
}
