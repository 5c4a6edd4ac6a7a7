//! The one description of a flow's Jacobian: its fields, and its capabilities.

use std::sync::Arc;

use super::discretisation::{BUBBLE_SCALING, PRESSURE_MATRICES};
use crate::fem::{Element, low_order};
use crate::flow::Case;
use crate::flow::case::pair::Pair;
use crate::solver::continuation::start::StartingProblem;
use crate::solver::discretisation::{
    Hierarchy, LevelSource, MeshCost, MissingCapability, NamedMatrix, Patches,
};
use crate::solver::memory::workload::{Share, Workload};
use crate::solver::pc::schur::named;
use crate::solver::{Pmat, Registry, SystemInfo};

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
        info.fields[0].1.low_order = self.mesh_costs();
        info.fields[1].1.is_zero = !self.pair.is_stabilised() && self.pmat_mass.is_none();
        info.pmat = if self.pmat_mass.is_some() { Pmat::Separate } else { Pmat::IsAmat };
        info
    }

    /// Those of the velocity block on each mesh, if it has a low-order space.
    fn mesh_costs(&self) -> Result<Arc<[MeshCost]>, MissingCapability> {
        if !low_order::fits(&Element::new(self.shape(), self.pair.velocity)) {
            return Err("this element has no node inside a facet; use `-flow_element p2b-p1d`");
        }
        let sizes = self.sizes();
        let velocities =
            |size| Workload::new(std::slice::from_ref(size), vec![self.dim() as f64, 0.0]);
        let operations = |size| velocities(size).nested_dissection().operations;
        let costs = sizes.iter().map(|size| MeshCost {
            entries: velocities(size).entries(),
            saving: operations(size) - size.low_order.as_deref().map_or(0.0, operations),
        });
        Ok(costs.collect())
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
    correction: Result<(), MissingCapability>,
) -> SystemInfo {
    let with_equations = SystemInfo {
        has_picard: true,
        hierarchy: Ok(Hierarchy { levels, has_interpolations: true, source: LevelSource::Own }),
        patches: Ok(Patches { mesh_dim: Ok(dim) }),
        local_problems: Err("only the velocity block has local problems"),
        ..SystemInfo::bare(1, ranks)
    };
    let velocity = SystemInfo {
        block: dim,
        share: Share::Field(0),
        local_problems: correction,
        low_order: Ok((0..levels).map(|_| MeshCost { entries: 1.0, saving: 0.0 }).collect()),
        ..with_equations.clone()
    };
    let pressure = SystemInfo {
        share: Share::Field(1),
        hierarchy: Err("the pressure block has no equations of its own to rediscretise"),
        patches: Err("the pressure block has no equations of its own to restrict to patches"),
        local_problems: Err("only the velocity block has local problems"),
        matrices: pressure_matrices(pair),
        has_time_derivative: true,
        ..SystemInfo::bare(1, ranks)
    };
    let fields = vec![("velocity".into(), velocity), ("pressure".into(), pressure)];
    SystemInfo { fields, has_time_derivative: true, ..with_equations }
}

/// The matrices that the approximations of the Schur complement ask for.
fn pressure_matrices(pair: Pair) -> Vec<NamedMatrix> {
    let stabilising = [named::LAPLACIAN_STABILISATION, named::COMMUTATOR_STABILISATION];
    let describe = |name: &str| {
        let is_mass = matches!(name, named::MASS | named::WEIGHTED_MASS);
        let is_diagonal =
            is_mass && pair.pressure.has_diagonal_mass() || named::is_on_velocities(name);
        NamedMatrix { name: name.to_owned(), is_diagonal, given: None }
    };
    let names = PRESSURE_MATRICES.iter().map(|matrix| matrix.0);
    names.filter(|name| pair.is_stabilised() || !stabilising.contains(name)).map(describe).collect()
}
