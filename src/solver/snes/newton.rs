//! Newton's method with a line search: solve J y = F(x), then x <- x - lambda y.

use std::sync::Arc;

use super::line_search::{Line, LineSearch};
use super::{Equations, Method, Nonlinear, Progress};
use crate::error::{Reason, Result};
use crate::linalg::vector;
use crate::options::Prefix;
use crate::solver::context::scientific;
use crate::solver::ksp::Ksp;
use crate::solver::{Builder, Inverse, NodeType, Planner, Site, Work};

pub(super) const NODE: NodeType<Nonlinear> =
    NodeType::new("newtonls", "Newton's method with a line search", plan);

fn plan(options: &mut Planner) -> Nonlinear {
    let search = LineSearch::read(options);
    let (residuals, jacobians) = (options.activity("residual"), options.activity("jacobian"));
    let ksp = options.ksp(Prefix::new(""), options.outline().clone(), "Solves with the Jacobian");
    Builder::boxed(move |system| {
        let [f, y, trial] = [(); 3].map(|()| system.layout.zeros());
        let (residuals, jacobians) = (residuals.clone(), jacobians.clone());
        Ok(Box::new(Newton { search, ksp: ksp.bind(system)?, residuals, jacobians, f, y, trial })
            as _)
    })
}

struct Newton {
    search: LineSearch,
    ksp: Box<Ksp>,
    residuals: Arc<Site>,
    jacobians: Arc<Site>,
    f: Vec<f64>,
    y: Vec<f64>,
    trial: Vec<f64>,
}

impl Method for Newton {
    fn solve(
        &mut self,
        equations: &dyn Equations,
        x: &mut [f64],
        progress: &mut Progress,
    ) -> Result<Reason> {
        let Self { search, ksp, f, y, trial, .. } = self;
        let system = ksp.system().clone();
        let comm = system.comm();
        let evaluate = |x: &[f64], f: &mut [f64]| {
            self.residuals.run(Work::Apply, comm, || equations.residual(x, f))?;
            Ok(vector::norm(comm, f))
        };

        let (mut norm, mut negligible) = (evaluate(x, f)?, false);
        loop {
            if let Some(reason) = progress.test(norm, negligible)? {
                return Ok(reason);
            }
            self.jacobians.run(Work::Apply, comm, || {
                equations.linearise(x)?;
                system.operator.refresh()
            })?;
            ksp.update()?;
            progress.solve_linear(ksp, f, y)?;

            negligible = progress.is_negligible(vector::norm(comm, y), vector::norm(comm, x));
            let mut line = Line::new(&system, &evaluate, (x, y), (trial, f), norm);
            // At the floor that rounding sets, no step length need reduce the residual.
            let length = if negligible { Some(1.0) } else { search.step_length(&mut line)? };
            let length = length.ok_or_else(|| progress.failure(Reason::DivergedLineSearch))?;
            norm = line.norm_at(length)?;
            if search.monitor {
                let [length, norm] = [length, norm].map(scientific);
                progress.site.print(
                    comm,
                    format_args!("    Line search: lambda = {length}, fnorm = {norm}"),
                );
            }
            vector::copy(trial, x);
        }
    }
}
