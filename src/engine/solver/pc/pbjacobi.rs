//! Point-block Jacobi: x = D^-1 b, for the blocks D that couple the unknowns of one node.

use std::sync::Arc;

use super::role::Plan;
use crate::error::Result;
use crate::linalg::{Operator, Scalar};
use crate::solver::inverse::Inverse;
use crate::solver::precision::lowered::AnyPrecision;
use crate::solver::{NodeType, Planner, System};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("pbjacobi", "The inverses of the diagonal blocks", plan);

fn plan(options: &mut Planner) -> Plan {
    options.memory.add(|work| work.reading_matrix(0.0));
    options.needs_matrix();
    options.in_precision(PointBlocksPlan)
}

struct PointBlocksPlan;

impl AnyPrecision for PointBlocksPlan {
    fn bind<S: Scalar>(&self, system: &System) -> Result<Box<dyn Inverse<S>>> {
        Ok(Box::new(PointBlocks(S::operator(&system.matrix()?.inverse_blocks()))))
    }
}

struct PointBlocks<S: Scalar>(Arc<dyn Operator<S>>);

impl<S: Scalar> Inverse<S> for PointBlocks<S> {
    fn update(&mut self) -> Result<()> {
        self.0.refresh().map(drop)
    }

    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()> {
        self.0.apply(b, x)
    }
}
