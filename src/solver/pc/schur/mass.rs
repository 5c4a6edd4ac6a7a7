//! The pressure mass matrix as a Schur complement: S^-1 = -(nu + gamma) Mp^-1.
//!
//! Exact in the limit of large gamma: Benzi and Olshanskii, SIAM J. Sci. Comput. 28 (2006).

use super::named::Auxiliary;
use crate::error::Result;
use crate::linalg::vector;
use crate::solver::ksp::Ksp;
use crate::solver::pc::Plan;
use crate::solver::{Builder, Inverse, NodeType, Planner};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("mass", "The Schur approximation -(nu + gamma) Mp^-1", plan);

fn plan(options: &mut Planner) -> Plan {
    let scale = options.real("pc_mass_scale", -1.0, .., "Multiplies (nu + gamma) Mp^-1");
    let child = Auxiliary::WeightedMass.plan_solver(options, "mp_", "Solves with Mp");
    Builder::new(move |system| Ok(Mass { scale, solver: child.bind(system)? }))
}

struct Mass {
    scale: f64,
    solver: Box<Ksp>,
}

impl Inverse for Mass {
    fn update(&mut self) -> Result<()> {
        self.solver.update_if_changed()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.solver.apply(b, x)?;
        vector::scale(self.scale, x);
        Ok(())
    }
}
