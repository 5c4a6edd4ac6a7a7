//! No preconditioner: x = b.

use std::sync::Arc;

use super::role::Plan;
use crate::error::Result;
use crate::linalg::{Real, vector};
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, NodeType};

pub(crate) const NODE: NodeType<Plan> = NodeType::new("none", "The identity", |options| {
    options.memory.negligible();
    let mut plan = Builder::new(|_| Ok(Identity));
    if options.is_single {
        plan.single = Some(Arc::new(|_| Ok(Box::new(Identity))));
    }
    plan
});

pub(crate) struct Identity;

impl<S: Real> Inverse<S> for Identity {
    fn update(&mut self) -> Result<()> {
        Ok(())
    }

    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()> {
        vector::copy(b, x);
        Ok(())
    }
}
