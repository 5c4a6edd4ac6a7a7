//! No preconditioner: x = b.

use super::Plan;
use crate::error::Result;
use crate::linalg::vector;
use crate::solver::{Builder, Inverse, NodeType};

pub(super) const NODE: NodeType<Plan> =
    NodeType::new("none", "The identity", |_| Builder::new(|_| Ok(Identity)));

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
