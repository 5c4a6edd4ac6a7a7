//! The pressure mass matrix as a Schur complement: S^-1 = -(nu + gamma) Mp^-1.
//!
//! Exact in the limit of large gamma: Benzi and Olshanskii, SIAM J. Sci. Comput. 28 (2006).

use super::Plan;
use crate::error::Result;
use crate::linalg::vector;
use crate::options::Prefix;
use crate::solver::ksp::Ksp;
use crate::solver::{Builder, Inverse, NodeType, Outline, Planner};

pub(super) const NODE: NodeType<Plan> =
    NodeType::new("mass", "The Schur approximation -(nu + gamma) Mp^-1", plan);

/// The auxiliary matrix Mp / (nu + gamma).
pub(crate) const WEIGHTED_MASS: &str = "weighted mass";

fn plan(options: &mut Planner) -> Plan {
    let Outline { block, ranks, auxiliary, .. } = options.outline().clone();
    let diagonal = auxiliary.iter().find(|offer| offer.0 == WEIGHTED_MASS).map(|offer| offer.1);
    if diagonal.is_none() {
        options.lacks("a pressure mass matrix", "this system is not the pressure block of a flow");
    }
    let prefix = Prefix::new("mp_").applying(if diagonal == Some(true) { "jacobi" } else { "lu" });
    let child = options.ksp(
        prefix,
        Outline::bare(block, ranks),
        "Solves with Mp; by jacobi where Mp is diagonal",
    );
    Builder::new(move |system| Ok(Mass(child.bind(&system.model.auxiliary(WEIGHTED_MASS)?)?)))
}

struct Mass(Box<Ksp>);

impl Inverse for Mass {
    fn update(&mut self) -> Result<()> {
        self.0.update_if_changed()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.0.apply(b, x)?;
        vector::scale(-1.0, x);
        Ok(())
    }
}
