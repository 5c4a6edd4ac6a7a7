//! Point-block Jacobi: x = D^-1 b, for the blocks D that couple the unknowns of one node.

use std::sync::Arc;

use super::role::Plan;
use crate::error::Result;
use crate::linalg::{Matrix, Operator};
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, NodeType, Planner};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("pbjacobi", "The inverses of the diagonal blocks", plan);

fn plan(options: &mut Planner) -> Plan {
    options.memory.add(|work| work.reading_matrix(0.0));
    options.needs_matrix();
    Builder::new(|system| Ok(PointBlocks(system.matrix()?.inverse_blocks())))
}

struct PointBlocks(Arc<Matrix>);

impl Inverse for PointBlocks {
    fn update(&mut self) -> Result<()> {
        self.0.refresh().map(drop)
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.0.apply(b, x)
    }
}
