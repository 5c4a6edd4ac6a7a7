//! A whole linear solve as a preconditioner.

use super::{Plan, read_use_operator};
use crate::options::Prefix;
use crate::solver::{Builder, NodeType, Planner};

pub(super) const NODE: NodeType<Plan> = NodeType::new("ksp", "An inner linear solve", plan);

fn plan(options: &mut Planner) -> Plan {
    let use_operator = read_use_operator(options);
    let outline = options.outline();
    let outline = if use_operator { outline.clone() } else { outline.preconditioning() };
    let child = options.ksp(Prefix::new("ksp_"), outline, "The inner solver");
    Builder::boxed(move |system| {
        let system = if use_operator { system.clone() } else { system.preconditioning() };
        Ok(child.bind(&system)? as _)
    })
}
