//! No preconditioner: x = b.

use super::role::Plan;
use crate::error::Result;
use crate::linalg::vector;
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, NodeType};

pub(crate) const NODE: NodeType<Plan> = NodeType::new("none", "The identity", |options| {
    options.memory.negligible();
    Builder::new(|_| Ok(Identity))
});

struct Identity;

impl Inverse for Identity {
    fn update(&mut self) -> Result<()> {
        Ok(())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        vector::copy(b, x);
        Ok(())
    }
}
