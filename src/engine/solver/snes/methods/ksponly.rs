//! One whole Newton step, which solves a linear problem: x <- x - J^-1 F(x).

use crate::error::Result;
use crate::linalg::vector;
use crate::solver::snes::linear::{Linear, NewtonStepPlan};
use crate::solver::snes::method::{Nonlinear, SnesMethod, has_parent};
use crate::solver::snes::point::Point;
use crate::solver::snes::properties::Properties;
use crate::solver::snes::run::Run;
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Nonlinear> =
    NodeType::new("ksponly", "One whole Newton step, with no test of the residual", plan);

fn plan(options: &mut Planner) -> Nonlinear {
    let linear = NewtonStepPlan::read_with_guess(options);
    let has_parent = has_parent(options);
    let properties = Properties { max_it: None, usages: &[], is_plain: true, ..Properties::NEWTON };
    Nonlinear::new(properties, move |system| {
        let mut linear = linear.bind(system)?;
        if !has_parent {
            linear.ksp.hold_to_true_residual();
        }
        Ok(OneStep { linear, y: system.vector() })
    })
}

struct OneStep {
    linear: Linear,
    y: Vec<f64>,
}

impl SnesMethod for OneStep {
    fn step(&mut self, run: &mut Run, point: &mut Point) -> Result<bool> {
        let Self { linear, y } = self;
        linear.renew(run, point)?;
        linear.solve(run, point.f, y)?;
        vector::axpy(-1.0, y, point.x);
        run.residual.renew(point).map(|()| false)
    }

    fn linear(&mut self) -> Option<&mut Linear> {
        Some(&mut self.linear)
    }
}
