//! The fully developed inflow through a flat inlet.
//!
//! Its speed w along the normal solves -lap w = c in the plane of the inlet, with the constant c that
//! gives the flow rate. The problem is discretised with the traces of the velocity's own functions.
//! Where the rim is on a wall, w is the wall's speed. Elsewhere on the rim, as at a slip wall or a
//! symmetry plane, it has no slope, and with no wall at all it is uniform.

use std::collections::BTreeMap;

use super::poisson::Poisson;
use crate::error::Result;
use crate::fem::frames::padded;
use crate::flow::case::condition::Law;
use crate::flow::case::inlet::InletPlane;
use crate::flow::forms::face::Face;
use crate::flow::level::Level;
use crate::input::Diagnostic;
use crate::linalg::Matrix;
use crate::mesh::{Facet, Point, add_scaled, dot};
use crate::options::parse::expression::Variables;
use crate::parallel::Layout;

/// The number of a node that is on a wall or not on the inlet.
const NO_UNKNOWN: u64 = u64::MAX;

/// The entry of the inlet's matrix for one of its unknowns and a local node on a wall.
type Coupling = (usize, u32, f64);

pub(crate) struct Inflow {
    condition: usize,
    inward: Point,
    /// The owned nodes on the inlet, each with the integral of its function times n.
    moments: BTreeMap<u32, Point>,
    /// The owned nodes at which w is unknown.
    nodes: Vec<u32>,
    /// Their speeds between walls at rest, up to a factor.
    profile: Vec<f64>,
    /// The solver and the couplings, if some wall may move.
    walls: Option<(Poisson, Vec<Coupling>)>,
}

impl Inflow {
    /// Collective.
    pub fn new(level: &Level, plane: &InletPlane) -> Result<Self> {
        let space = level.velocity();
        let comm = space.mesh.comm();
        let is_own =
            |facet: &&Facet| level.boundaries.of_mark[facet.mark as usize] == plane.condition;
        let faces =
            || space.mesh.boundary.iter().filter(is_own).map(|facet| Face::new(level, facet));
        let mut moments = BTreeMap::<u32, Point>::new();
        for face in faces() {
            face.moments(|node, term| {
                let sum = moments.entry(space.original(node)).or_default();
                *sum = add_scaled(*sum, 1.0, space.turn_back(node, term));
            });
        }
        moments.retain(|&node, _| (node as usize) < space.owned());

        let mut unknown = moments.clone();
        let mut moves = false;
        for facet in space.mesh.boundary.iter().filter(|facet| !is_own(facet)) {
            let wall = level.boundaries.on(facet, &level.case);
            let held = (0..level.dim()).filter(|&a| wall.fixes(a)).map(|a| plane.normal[a].powi(2));
            if held.sum::<f64>() > 0.5 {
                for i in space.element.nodes_on(facet.side as usize) {
                    let node = space.original(space.nodes(facet.cell as usize)[i]);
                    let is_on_rim = unknown.remove(&node).is_some();
                    moves |= is_on_rim && wall.law == Law::Velocity && wall.moves();
                }
            }
        }
        let nodes: Vec<u32> = unknown.keys().copied().collect();
        let layout = Layout::new(comm, nodes.len());
        if layout.total() == 0 {
            let condition = &level.case.conditions[plane.condition];
            let message = format!(
                "every node of the inlet `{}` is on a wall; refine the mesh",
                condition.name
            );
            return Err(Diagnostic::error(message).at(&condition.place).into());
        }
        let mut inflow = Self {
            condition: plane.condition,
            inward: plane.normal.map(|n| -n),
            profile: vec![1.0; nodes.len()],
            walls: None,
            nodes,
            moments,
        };
        if !comm.any(inflow.nodes.len() < inflow.moments.len()) {
            return Ok(inflow);
        }

        let mut owned = vec![NO_UNKNOWN; space.owned()];
        for (&node, number) in inflow.nodes.iter().zip(layout.range()) {
            owned[node as usize] = number;
        }
        let mut numbers = Vec::new();
        space.extend(1, &owned, &mut numbers);
        let mut rows = vec![Vec::new(); inflow.nodes.len()];
        let mut to_walls = Vec::new();
        for face in faces() {
            stiffness(&face, |test, trial, value| match layout.local(numbers[test as usize]) {
                Some(row) if numbers[trial as usize] == NO_UNKNOWN => {
                    to_walls.push((row, trial, value))
                }
                Some(row) => rows[row].push((numbers[trial as usize], value)),
                None => {}
            });
        }
        let matrix = Matrix::from_terms(&layout, &layout, rows);
        let poisson = Poisson::new(matrix, "-ksp_type preonly -pc_type lu")?;
        let load: Vec<f64> = unknown.values().map(|&moment| dot(moment, plane.normal)).collect();
        inflow.profile = poisson.solve(&load)?;
        inflow.walls = comm.any(moves).then_some((poisson, to_walls));
        Ok(inflow)
    }

    /// Adds the inflow to the Cartesian velocity `u`, which has all other Dirichlet values. The flux
    /// of the discrete velocity is then exactly the flow rate. Collective.
    pub fn add(&self, level: &Level, at: &Variables, u: &mut [f64]) -> Result<()> {
        let (dim, comm) = (level.dim(), level.mesh().comm());
        let value = |u: &[f64], node: u32| padded(&u[node as usize * dim..][..dim]);
        let velocities = |speeds: &[f64]| -> Vec<(u32, Point)> {
            let along = |(&node, w): (&u32, &f64)| {
                (node, level.dirichlet().share_of(self.condition, node, self.inward.map(|n| w * n)))
            };
            self.nodes.iter().zip(speeds).map(along).collect()
        };
        let add = |weight: f64, velocities: &[(u32, Point)], u: &mut [f64]| {
            for &(node, velocity) in velocities {
                let sum = add_scaled(value(u, node), weight, velocity);
                u[node as usize * dim..][..dim].copy_from_slice(&sum[..dim]);
            }
        };
        if let Some((poisson, to_walls)) = &self.walls {
            let mut local = Vec::new();
            level.velocity().extend_field(dim, &u[..level.velocity_len()], &mut local);
            let mut load = vec![0.0; self.nodes.len()];
            for &(row, node, entry) in to_walls {
                load[row] -= entry * dot(value(&local, node), self.inward);
            }
            add(1.0, &velocities(&poisson.solve(&load)?), u);
        }
        let profile = velocities(&self.profile);
        let mut fluxes = [
            self.moments.iter().map(|(&node, &moment)| -dot(value(u, node), moment)).sum(),
            profile.iter().map(|(node, velocity)| -dot(*velocity, self.moments[node])).sum(),
        ];
        comm.sum(&mut fluxes);
        let rate = level.case.conditions[self.condition].inflow(at)?;
        add((rate - fluxes[0]) / fluxes[1], &profile, u);
        Ok(())
    }
}

/// Visits the integrals of the products of gradients within a facet, each with its two local nodes.
fn stiffness(face: &Face, mut visit: impl FnMut(u32, u32, f64)) {
    let mut sums = vec![0.0; face.side.moments.len()];
    for (sample, at) in face.samples() {
        for (sum, &(i, j, _)) in sums.iter_mut().zip(&face.side.moments) {
            let [a, b] = [i, j].map(|k| at.cell.gradient(sample.velocity[k].gradient));
            *sum += at.area * sample.weight * (dot(a, b) - dot(a, at.normal) * dot(b, at.normal));
        }
    }
    for (sum, &(i, j, _)) in sums.into_iter().zip(&face.side.moments) {
        visit(face.nodes()[i], face.nodes()[j], sum);
    }
}
