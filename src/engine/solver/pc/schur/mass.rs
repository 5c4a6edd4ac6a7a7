//! The pressure mass matrix as a Schur complement: S^-1 = -(nu + gamma) Mp^-1.
//!
//! Exact in the limit of large gamma: Benzi and Olshanskii, SIAM J. Sci. Comput. 28 (2006).

use super::named::WEIGHTED_MASS;
use crate::error::Result;
use crate::linalg::vector;
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::pc::role::Plan;
use crate::solver::{Builder, NodeType, Planner};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("mass", "The Schur approximation -(nu + gamma) Mp^-1", |options| {
        plan(options, "mp_")
    });

/// The solver of Mp has the prefix `suffix`.
pub(crate) fn plan(options: &mut Planner, suffix: &str) -> Plan {
    options.memory.negligible();
    let scale = options.real("pc_mass_scale", -1.0, .., "Multiplies (nu + gamma) Mp^-1");
    let child = options.named_matrix_solver(WEIGHTED_MASS, suffix, "Solves with Mp");
    Builder::new(move |system| Ok(Mass { scale, solver: child.bind(system)? }))
}

struct Mass {
    scale: f64,
    solver: Box<dyn InnerKsp>,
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
