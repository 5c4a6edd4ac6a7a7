//! The one description of a flow's Jacobian: its fields, and its capabilities.

use std::sync::Arc;

use super::discretisation::{BUBBLE_SCALING, PRESSURE_MATRICES};
use super::transfer::JOINT;
use crate::fem::{Element, low_order};
use crate::flow::Case;
use crate::flow::case::pair::Pair;
use crate::flow::law::point::{PRESSURE, TEMPERATURE, VELOCITY};
use crate::solver::continuation::start::StartingProblem;
use crate::solver::discretisation::{
    Hierarchy, Joint, LevelSource, MeshCost, MissingCapability, NamedMatrix, Patches,
};
use crate::solver::memory::workload::{Share, Workload};
use crate::solver::pc::schur::named;
use crate::solver::{Pmat, Registry, SystemInfo};

const STOKES: StartingProblem = StartingProblem {
    name: "stokes",
    title: "the Stokes start",
    help: "Start from the Stokes solution at Re 1 or at the first value of another parameter, from zero, or from the coarser meshes' solution \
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
        let mut info = describe(ranks, self.dim(), levels, self.pair);
        info.fields[VELOCITY].1.local_problems = self.pair.correction(self.dim());
        info.fields[VELOCITY].1.low_order = self.mesh_costs(&[VELOCITY]);
        if self.heat.is_some() {
            add_temperature(&mut info, self.mesh_costs(&JOINT));
        }
        info.fields[PRESSURE].1.is_zero = !self.pair.is_stabilised() && self.pmat_mass.is_none();
        info.pmat = if self.pmat_mass.is_some() { Pmat::Separate } else { Pmat::IsAmat };
        info
    }

    /// Those of the block of some `fields` on each mesh, if it has a low-order space.
    fn mesh_costs(&self, fields: &[usize]) -> Result<Arc<[MeshCost]>, MissingCapability> {
        if !low_order::fits(&Element::new(self.shape(), self.pair.velocity)) {
            return Err("this element has no node inside a facet; use `-flow_element p2b-p1d`");
        }
        let sizes = self.sizes();
        let kept = |(field, count): (usize, f64)| if fields.contains(&field) { count } else { 0.0 };
        let components = Vec::from_iter(self.components().into_iter().enumerate().map(kept));
        let velocities = |size| Workload::new(std::slice::from_ref(size), components.clone());
        let operations = |size| velocities(size).nested_dissection().operations;
        let costs = sizes.iter().map(|size| MeshCost {
            entries: velocities(size).entries(),
            saving: operations(size) - size.low_order.as_deref().map_or(0.0, operations),
        });
        Ok(costs.collect())
    }

    /// A description that refuses little, so that a solver can be checked beside a wrong case.
    pub fn likely_info(ranks: usize, has_heat: bool) -> SystemInfo {
        let mut info = describe(ranks, 3, 2, Pair::P2_P0);
        if has_heat {
            let low_order = info.fields[VELOCITY].1.low_order.clone();
            add_temperature(&mut info, low_order);
        }
        info
    }
}

fn describe(ranks: usize, dim: usize, levels: usize, pair: Pair) -> SystemInfo {
    let with_equations = SystemInfo {
        has_picard: true,
        hierarchy: Ok(Hierarchy { levels, has_interpolations: true, source: LevelSource::Own }),
        patches: Ok(Patches { mesh_dim: Ok(dim) }),
        local_problems: Err("only the velocity block has local problems"),
        ..SystemInfo::bare(1, ranks)
    };
    let velocity = SystemInfo {
        block: dim,
        share: Share::Fields(1 << VELOCITY),
        local_problems: Ok(()),
        low_order: Ok((0..levels).map(|_| MeshCost { entries: 1.0, saving: 0.0 }).collect()),
        ..with_equations.clone()
    };
    let pressure = SystemInfo {
        share: Share::Fields(1 << PRESSURE),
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

/// Adds the third field, which is joint with the velocity. `low_order` is that of the two together.
fn add_temperature(info: &mut SystemInfo, low_order: Result<Arc<[MeshCost]>, MissingCapability>) {
    let velocity = info.fields[VELOCITY].1.clone();
    let temperature = SystemInfo {
        block: 1,
        share: Share::Fields(1 << TEMPERATURE),
        local_problems: info.local_problems,
        low_order: info.low_order.clone(),
        ..velocity.clone()
    };
    info.fields.push(("temperature".into(), temperature));
    let share = Share::Fields(1 << VELOCITY | 1 << TEMPERATURE);
    let together = SystemInfo { block: velocity.block + 1, share, low_order, ..velocity };
    info.joint = Some(Arc::new(Joint { fields: JOINT.into(), together }));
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
