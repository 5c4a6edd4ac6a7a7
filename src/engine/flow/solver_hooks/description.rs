//! The one description of a flow's Jacobian: its fields, and all that it offers to the solvers.

use std::sync::Arc;

use super::discretisation::{CoarseCells, Discretisation};
use super::patches;
use super::transfer::Part;
use crate::flow::Case;
use crate::flow::case::pair::Pair;
use crate::flow::forms::pressure;
use crate::flow::level::Level;
use crate::solver::continuation::start::StartingProblem;
use crate::solver::discretisation::{
    Hierarchy, Lack, LocalProblems, NamedMatrix, Patches, TransferFlag,
};
use crate::solver::memory::workload::Share;
use crate::solver::pc::schur::named;
use crate::solver::{Registry, System, SystemInfo};

pub const BUBBLE_SCALING: TransferFlag = TransferFlag {
    key: "pc_mg_bubble_scaling",
    help: "Scale interpolated facet bubbles so that they keep their flux",
};

const STOKES: StartingProblem = StartingProblem {
    name: "stokes",
    title: "the Stokes start",
    help: "Start from the Stokes solution at Re 1, from zero, or from the coarser meshes' solution \
           at the first value",
    condition: "the start is stokes",
    own_options: "flow_",
};

/// The built-in types of node, with the options that a flow adds to them.
pub fn registry() -> Registry {
    let mut registry = Registry::default();
    registry.add(BUBBLE_SCALING.key, BUBBLE_SCALING);
    registry.add(STOKES.name, STOKES);
    registry
}

impl Case {
    /// The Jacobian on `ranks` processes, as a plan sees it.
    pub fn info(&self, ranks: usize) -> SystemInfo {
        let levels = self.refinements() + 1;
        let mut info =
            describe(ranks, self.dim(), levels, self.pair, self.pair.correction(self.dim()));
        info.fields[1].1.is_zero = !self.pair.is_stabilised() && self.pmat_mass.is_none();
        SystemInfo { has_own_operator: self.pmat_mass.is_some(), ..info }
    }

    /// A description that refuses little, so that a solver can be checked beside a wrong case.
    pub fn likely_info(ranks: usize) -> SystemInfo {
        describe(ranks, 3, 2, Pair::P2_P0, Ok(()))
    }
}

fn describe(
    ranks: usize,
    dim: usize,
    levels: usize,
    pair: Pair,
    correction: Result<(), Lack>,
) -> SystemInfo {
    let with_equations = |part| SystemInfo {
        picard: Some(Arc::new(move |system| Ok(flow_of(system)?.picard(part)))),
        hierarchy: Ok(hierarchy(part, levels)),
        patches: Ok(mesh_patches(part, dim)),
        local_problems: Err("only the velocity block has local problems"),
        ..SystemInfo::bare(1, ranks)
    };
    let velocity = SystemInfo {
        block: dim,
        share: Share::Field(0),
        local_problems: correction.map(|()| local_problems(dim)),
        ..with_equations(Part::Velocity)
    };
    let pressure = SystemInfo {
        share: Share::Field(1),
        hierarchy: Err("the pressure block has no equations of its own to rediscretise"),
        patches: Err("the pressure block has no equations of its own to restrict to patches"),
        local_problems: Err("only the velocity block has local problems"),
        matrices: pressure_matrices(pair),
        ..SystemInfo::bare(1, ranks)
    };
    let fields = vec![("velocity".into(), velocity), ("pressure".into(), pressure)];
    SystemInfo { fields, has_time_derivative: true, ..with_equations(Part::Whole) }
}

fn flow_of(system: &System) -> crate::error::Result<&Discretisation> {
    system.discretisation()
}

fn hierarchy(part: Part, levels: usize) -> Hierarchy {
    Hierarchy {
        levels,
        coarsen: Arc::new(move |system, flags| {
            flow_of(system)?.coarsen(part, flags.contains(&BUBBLE_SCALING))
        }),
        interpolations: Some(Arc::new(move |system, flags| {
            flow_of(system)?.interpolations(part, flags.contains(&BUBBLE_SCALING))
        })),
    }
}

fn mesh_patches(part: Part, dim: usize) -> Patches {
    Patches {
        mesh_dim: Ok(dim),
        make: Arc::new(move |system, shape| {
            let level = &flow_of(system)?.level;
            match part {
                Part::Whole => patches::of_whole(level, shape),
                Part::Velocity => Ok(patches::of_velocity(level, shape)),
            }
        }),
    }
}

fn local_problems(dim: usize) -> LocalProblems {
    LocalProblems {
        make: Arc::new(|system| flow_of(system)?.correction()),
        patches: Patches {
            mesh_dim: Ok(dim),
            make: Arc::new(|system, _| Ok(system.discretisation::<CoarseCells>()?.rows.clone())),
        },
    }
}

/// The matrices that the approximations of the Schur complement ask for.
fn pressure_matrices(pair: Pair) -> Vec<NamedMatrix> {
    let offer = |name, is_diagonal, make: fn(&Arc<Level>) -> System| NamedMatrix {
        name,
        is_diagonal,
        make: Arc::new(move |system| Ok(make(&flow_of(system)?.level))),
        given: None,
    };
    let has_diagonal_mass = pair.pressure.has_diagonal_mass();
    let mut matrices = vec![
        offer(named::WEIGHTED_MASS, has_diagonal_mass, pressure::weighted_mass),
        offer(named::MASS, has_diagonal_mass, pressure::mass),
        offer(named::LAPLACIAN, false, pressure::laplacian),
        offer(named::CONVECTION, false, pressure::convection_diffusion),
        offer(named::VELOCITY_MASS, true, pressure::velocity_weights),
        offer(named::ALONG_WALLS, true, pressure::wall_weights),
    ];
    if pair.is_stabilised() {
        matrices.extend([
            offer(named::LAPLACIAN_STABILISATION, false, pressure::laplacian_stabilisation),
            offer(named::COMMUTATOR_STABILISATION, false, pressure::commutator_stabilisation),
        ]);
    }
    matrices
}
