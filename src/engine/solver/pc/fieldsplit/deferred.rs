//! Putting off a node's analysis until its matrix has values.

use crate::error::Result;
use crate::solver::inverse::Inverse;
use crate::solver::pc::role::Plan;
use crate::solver::{Builder, System};

/// The same node, bound at its first update.
pub(super) fn plan(plan: Plan) -> Plan {
    Builder::new(move |system| {
        Ok(Deferred { plan: plan.clone(), system: system.clone(), bound: None })
    })
}

struct Deferred {
    plan: Plan,
    system: System,
    bound: Option<Box<dyn Inverse>>,
}

impl Deferred {
    fn bound(&mut self) -> Result<&mut Box<dyn Inverse>> {
        let bound = self.bound.take().map_or_else(|| self.plan.bind(&self.system), Ok)?;
        Ok(self.bound.insert(bound))
    }
}

impl Inverse for Deferred {
    fn update(&mut self) -> Result<()> {
        self.bound()?.update()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.bound()?.apply(b, x)
    }
}
