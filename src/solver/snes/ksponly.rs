//! One whole Newton step, which solves a linear problem: x <- x - J^-1 F(x).

use super::{Equations, Method, Nonlinear, Progress};
use crate::error::{Reason, Result};
use crate::linalg::vector;
use crate::options::Prefix;
use crate::solver::ksp::Ksp;
use crate::solver::{Builder, Inverse, NodeType, Planner};

pub(super) const NODE: NodeType<Nonlinear> =
    NodeType::new("ksponly", "One whole Newton step, with no test of the residual", plan);

fn plan(options: &mut Planner) -> Nonlinear {
    let ksp = options.ksp(Prefix::new(""), options.outline().clone(), "Solves with the Jacobian");
    Builder::boxed(move |system| {
        let [f, y] = [(); 2].map(|()| system.layout.zeros());
        Ok(Box::new(OneStep { ksp: ksp.bind(system)?, f, y }) as _)
    })
}

struct OneStep {
    ksp: Box<Ksp>,
    f: Vec<f64>,
    y: Vec<f64>,
}

impl Method for OneStep {
    fn solve(
        &mut self,
        equations: &dyn Equations,
        x: &mut [f64],
        progress: &mut Progress,
    ) -> Result<Reason> {
        let Self { ksp, f, y } = self;
        loop {
            equations.residual(x, f)?;
            if let Some(reason) = progress.test(vector::norm(&progress.comm, f), false)? {
                return Ok(reason);
            }
            equations.linearise(x)?;
            ksp.update()?;
            progress.solve_linear(ksp, f, y)?;
            vector::axpy(-1.0, y, x);
        }
    }
}
