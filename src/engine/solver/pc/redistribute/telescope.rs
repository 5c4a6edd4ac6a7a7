//! Moving a small system to fewer ranks, where its solver is not bound by latency.
//!
//! May, Sanan, Rupp, Knepley and Smith, PASC (2016).

use super::redistributed::{Destination, Redistributed};
use crate::options::{Kind, Prefix};
use crate::parallel::Comm;
use crate::solver::pc::role::Plan;
use crate::solver::{Builder, NodeType, Planner};

/// Which ranks take part.
#[derive(Clone, Copy, PartialEq)]
enum Placement {
    Interlaced,
    Contiguous,
    Machine,
}

const PLACEMENTS: [(&str, Placement); 3] = [
    ("interlaced", Placement::Interlaced),
    ("contiguous", Placement::Contiguous),
    ("machine", Placement::Machine),
];

impl Placement {
    /// Whether this rank is among one in every `factor`. Collective.
    fn includes(self, factor: usize, comm: &Comm) -> bool {
        match self {
            Self::Interlaced => comm.rank().is_multiple_of(factor),
            Self::Contiguous => comm.rank() < comm.size().div_ceil(factor),
            Self::Machine => {
                let machine = comm.first_on_machine();
                let place = comm.split(machine).rank();
                machine == 0 && place.is_multiple_of(factor)
            }
        }
    }
}

pub(crate) const TELESCOPE: NodeType<Plan> = NodeType::new(
    "telescope",
    "A solve on some of the ranks",
    |options| {
        let help = "One rank in this many takes part; where that is all of them, the child gets the whole system";
        let factor = options.count("pc_telescope_reduction_factor", 1, 1.., help);
        let help = "Which ranks those are: evenly spaced, the first ones, or evenly spaced among those on the \
                first rank's machine";
        let placement = options.choice("pc_telescope_subcomm_type", &PLACEMENTS, help);
        let all = options.info().ranks;
        let moves = all > 1 && (factor > 1 || placement == Placement::Machine);
        let to = move |comm: &Comm| Destination::Some {
            includes_this: placement.includes(factor, comm),
        };
        let prefix = Prefix::new("telescope_").with("ksp_type", "preonly");
        plan(options, prefix, moves.then_some(all.div_ceil(factor)), to)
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
            (groups > 1).then_some(all.div_ceil(groups)),
            move |_| Destination::Groups(groups),
        )
    });

/// The system moves to at most so many `ranks`, or else stays where it is.
fn plan(
    options: &mut Planner,
    prefix: Prefix,
    ranks: Option<usize>,
    to: impl Fn(&Comm) -> Destination + Send + Sync + 'static,
) -> Plan {
    options.memory.negligible();
    let mut info = options.info().clone();
    if let Some(ranks) = ranks {
        options.needs_matrix();
        info = info.detached(ranks, "only the matrix moves to a sub-communicator, not the mesh");
    }
    let child = options.ksp(prefix, info, "The solver on the sub-communicator");
    Builder::boxed(move |system| {
        Ok(if ranks.is_some() {
            Box::new(Redistributed::new(system, to(system.comm()), &|copy| Ok(child.bind(copy)?))?)
                as _
        } else {
            child.bind(system)? as _
        })
    })
}
