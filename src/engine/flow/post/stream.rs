//! The stream function of a plane flow, with u = d psi / dy and v = -d psi / dx.
//!
//! It is the continuous function whose gradient is nearest in L2 to (-v, u), which needs no condition
//! on any boundary or obstacle. It is zero at the mesh's first vertex by x and then by y.
//!
//! About an axis it is Stokes's, with r u and r v in the place of u and v.

use std::sync::Arc;

use super::fields::Function;
use crate::error::Result;
use crate::fem::tabulation::Tabulation;
use crate::fem::{AssemblyMap, Batch, CellValues, ElementFamily, MOST_NODES, Space};
use crate::flow::law::point::VELOCITY;
use crate::flow::level::{Level, State};
use crate::flow::setup::poisson::Poisson;
use crate::linalg::Matrix;
use crate::linalg::simd::{Lanes, vectorised};
use crate::mesh::Shape;

const SOLVER: &str = "-ksp_type cg -ksp_rtol 1e-10 -pc_type gamg -pc_gamg_type classical";

pub struct StreamFunction {
    space: Space,
    /// Its "pressure" basis is that of `space`.
    tabulation: Tabulation,
    /// The owned nodes at which it is zero, one in each piece of the mesh.
    anchors: Vec<u32>,
    poisson: Poisson,
}

impl StreamFunction {
    /// Collective.
    pub fn new(level: &Level) -> Result<Self> {
        let mesh = level.mesh();
        let family =
            if mesh.shape == Shape::Triangle { ElementFamily::P2 } else { ElementFamily::P1 };
        let space = Space::aperiodic(mesh, family);
        let tabulation = Tabulation::new(&[level.velocity(), &space], 5);
        let is_anchor =
            |&node: &u32| level.boundaries.first_vertices.contains(&space.position(node as usize));
        let anchors: Vec<u32> = (0..space.owned() as u32).filter(is_anchor).collect();

        let row = |node: u32| Some(node as usize);
        let (slots, pattern) =
            AssemblyMap::of_matrix(&space, &space.layout, &row, &space, &|_| true, true);
        let mut values = vec![0.0; pattern.entries()];
        level.schedule.assemble(&slots, 1, &mut values, &|batch, out| {
            integrate(&space, &tabulation, batch, |_, weight, gradients| {
                for (row, test) in out.chunks_mut(gradients.len()).zip(gradients) {
                    for (entry, trial) in row.iter_mut().zip(gradients) {
                        *entry += weight * (test[0] * trial[0] + test[1] * trial[1]);
                    }
                }
            });
        });
        // The loads add up to zero, so a spring at one node holds that node at zero.
        for diagonal in anchors.iter().filter_map(|&node| pattern.diagonal(node as usize)) {
            values[diagonal] *= 2.0;
        }
        let poisson = Poisson::new(Matrix::new(Arc::clone(&pattern), (1, 1), values), SOLVER)?;
        Ok(Self { space, tabulation, anchors, poisson })
    }

    /// Collective.
    pub fn of(&self, level: &Level, state: &State) -> Result<Function<'_>> {
        let piece = &self.tabulation.pieces[0];
        let mut load = self.space.layout.zeros();
        level.schedule.assemble(
            &AssemblyMap::of_vector(&self.space),
            1,
            &mut load,
            &|batch, out| {
                let mut nodes = [[Lanes::ZERO; 2]; MOST_NODES];
                level.velocity().gather(state.u(), batch, piece.nodes(VELOCITY), &mut nodes);
                integrate(&self.space, &self.tabulation, batch, |q, weight, gradients| {
                    let radius = |cell| level.mesh().map(cell, self.tabulation.rule.points[q])[1];
                    let weight = if level.mesh().is_axisymmetric {
                        weight * Lanes(batch.cells.map(radius))
                    } else {
                        weight
                    };
                    let terms = || piece.basis(VELOCITY, q).iter().zip(&nodes);
                    let [u, v] = [0, 1].map(|a| {
                        terms().fold(Lanes::ZERO, |sum, (it, node)| sum + node[a] * it.value)
                    });
                    for (entry, test) in out.iter_mut().zip(gradients) {
                        *entry += weight * (u * test[1] - v * test[0]);
                    }
                });
            },
        );
        let mut psi = self.poisson.solve(&load)?;
        for &node in &self.anchors {
            psi[node as usize] = 0.0;
        }
        Ok(Function::new(&self.space, 1, &psi))
    }
}

/// Visits each quadrature point of a batch with its weight and the gradients of the space's basis.
fn integrate(
    space: &Space,
    tabulation: &Tabulation,
    batch: &Batch,
    mut visit: impl FnMut(usize, Lanes, &[[Lanes; 2]]),
) {
    vectorised!({
        let mut values = CellValues::<2>::new(&space.mesh, batch);
        let mut gradients = [[Lanes::ZERO; 2]; MOST_NODES];
        for q in 0..tabulation.rule.len() {
            values.move_to(&tabulation.rule.points[q]);
            for (gradient, shape) in gradients.iter_mut().zip(tabulation.pieces[0].basis(1, q)) {
                *gradient = values.gradient(shape);
            }
            visit(q, values.scale * tabulation.rule.weights[q], &gradients[..space.element.len()]);
        }
    });
}
