//! A whole linear solve as a preconditioner.

use super::role::{Plan, read_use_operator};
use crate::options::Prefix;
use crate::solver::{Builder, NodeType, Planner};

pub(crate) const NODE: NodeType<Plan> = NodeType::new("ksp", "An inner linear solve", plan);

fn plan(options: &mut Planner) -> Plan {
    options.memory.negligible();
    let use_operator = read_use_operator(options);
    let info = options.info();
    let info = if use_operator { info.clone() } else { info.preconditioning() };
    let child = options.ksp(Prefix::new("ksp_"), info, "The inner solver");
    Builder::boxed(move |system| {
        let system = if use_operator { system.clone() } else { system.preconditioning() };
        Ok(child.bind(&system)? as _)
    })
}
