//! Moving a small system to fewer ranks, where its solver is not bound by latency.
//!
//! May, Sanan, Rupp, Knepley and Smith, PASC (2016).

use super::redistributed::{Destination, Redistributed};
use crate::options::{Kind, Prefix};
use crate::solver::pc::role::Plan;
use crate::solver::{Builder, NodeType, Planner};

pub(crate) const TELESCOPE: NodeType<Plan> = NodeType::new(
    "telescope",
    "A solve on some of the ranks",
    |options| {
        let help = "One rank in this many takes part; where that is all of them, the child gets the whole system";
        let stride = options.count("pc_telescope_reduction_factor", 1, 1.., help);
        let ranks = options.info().ranks.div_ceil(stride);
        plan(
            options,
            Prefix::new("telescope_").with("ksp_type", "preonly"),
            ranks,
            Destination::Every(stride),
        )
    },
);

pub(crate) const REDUNDANT: NodeType<Plan> =
    NodeType::new("redundant", "The same solve on several groups of ranks", |options| {
        let all = options.info().ranks;
        let groups = options.optional(
            "pc_redundant_number",
            Kind::count(1..),
            "The groups; by default one for each rank",
        );
        let groups = groups.unwrap_or(all).min(all);
        options.memory.replicate(groups);
        plan(
            options,
            Prefix::new("redundant_").applying("lu"),
            all.div_ceil(groups),
            Destination::Groups(groups),
        )
    });

fn plan(options: &mut Planner, prefix: Prefix, ranks: usize, to: Destination) -> Plan {
    options.memory.negligible();
    let mut info = options.info().clone();
    let moves = ranks < info.ranks;
    if moves {
        options.needs_matrix();
        info = info.detached(ranks, "only the matrix moves to a sub-communicator, not the mesh");
    }
    let child = options.ksp(prefix, info, "The solver on the sub-communicator");
    Builder::boxed(move |system| {
        Ok(if moves {
            Box::new(Redistributed::new(system, to, |copy| child.bind(copy))?) as _
        } else {
            child.bind(system)? as _
        })
    })
}
