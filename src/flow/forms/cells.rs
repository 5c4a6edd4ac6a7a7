//! The flow at the quadrature points of a batch of cells, as the momentum equation needs it.

use super::level::{Level, State};
use crate::fem::tabulation::TabulatedPiece;
use crate::fem::{Batch, CellValues, MOST_NODES, ShapeValues};
use crate::linalg::simd::{Lanes, Pack};

pub(super) type Vector<const D: usize> = [Lanes; D];
pub(super) type Tensor<const D: usize> = [[Lanes; D]; D];

/// One piece of the cells of a batch, moved from one quadrature point to the next.
pub(super) struct Cells<'a, const D: usize> {
    level: &'a Level,
    state: &'a State,
    batch: &'a Batch,
    piece: &'a TabulatedPiece,
    pub values: CellValues<D>,
    /// The square of the length h in the weight delta.
    h2: Lanes,
    pub nu: Lanes,
    /// nu in the stress form, and zero in the Laplacian form.
    pub nu_stress: Lanes,
    stabilised: bool,
    u_nodes: [Vector<D>; MOST_NODES],
    /// The pressure whose gradient is in the strong residual.
    pub p_nodes: [[Lanes; 1]; MOST_NODES],
    /// The gradient of each basis function at the current point.
    pub gradients: [Vector<D>; MOST_NODES],
    /// The derivative of each along the velocity; zero without inertia.
    pub along: [Lanes; MOST_NODES],
    /// The derivative of the viscous part of L with respect to each node's velocity.
    pub viscous: [Tensor<D>; MOST_NODES],
}

/// The flow at one quadrature point.
pub(super) struct Sample<'a, const D: usize> {
    pub weight: Lanes,
    pub basis: &'a [ShapeValues],
    pub pressure_basis: &'a [ShapeValues],
    /// `grad[a][b]` is the derivative of component a along axis b.
    pub grad: Tensor<D>,
    /// u.grad u - f
    pub source: Vector<D>,
    pub strong: Vector<D>,
    pub delta: Lanes,
    /// The derivative of delta with respect to the velocity.
    pub delta_slope: Vector<D>,
}

impl<'a, const D: usize> Cells<'a, D> {
    #[inline(always)]
    pub fn new(
        level: &'a Level,
        state: &'a State,
        batch: &'a Batch,
        piece: &'a TabulatedPiece,
    ) -> Self {
        let mesh = &level.velocity.mesh;
        let values = CellValues::new(mesh, batch);
        let h2 = match level.case.pair.projected_supg() {
            Some(degree) => values.diameter_squared(&piece.corners) / (degree * degree),
            None => values.longest_squared(mesh.shape.entities(1)),
        };
        let nu = Lanes::splat(state.parameters.nu);
        let mut cells = Self {
            level,
            state,
            batch,
            piece,
            values,
            h2,
            nu,
            nu_stress: nu * if level.case.stress_form { 1.0 } else { 0.0 },
            stabilised: state.parameters.inertia && level.case.supg > 0.0,
            u_nodes: [[Lanes::ZERO; D]; MOST_NODES],
            p_nodes: [[Lanes::ZERO]; MOST_NODES],
            gradients: [[Lanes::ZERO; D]; MOST_NODES],
            along: [Lanes::ZERO; MOST_NODES],
            viscous: [[[Lanes::ZERO; D]; D]; MOST_NODES],
        };
        if !state.u.is_empty() {
            level.velocity.gather(&state.u, batch, &piece.velocity_nodes, &mut cells.u_nodes);
            if level.case.pair.projected_supg().is_none() {
                level.pressure.gather(&state.p, batch, &piece.pressure_nodes, &mut cells.p_nodes);
            }
        }
        cells
    }

    #[inline(always)]
    pub fn sample(&mut self, q: usize) -> Sample<'a, D> {
        let tabulation = &self.level.tabulation;
        let zero = [Lanes::ZERO; D];
        let (basis, pressure_basis) = self.piece.at(q);
        self.values.move_to(&tabulation.rule.points[q]);
        let weight = self.values.scale * tabulation.rule.weights[q];
        let mut at = Sample {
            weight,
            basis,
            pressure_basis,
            grad: [zero; D],
            source: zero,
            strong: zero,
            delta: Lanes::ZERO,
            delta_slope: zero,
        };
        let mut u = zero;
        for (j, shape) in basis.iter().enumerate() {
            self.gradients[j] = self.values.gradient(shape);
            for a in 0..D {
                u[a] = u[a].add_mul(Lanes::splat(shape.value), self.u_nodes[j][a]);
                for b in 0..D {
                    at.grad[a][b] = at.grad[a][b].add_mul(self.u_nodes[j][a], self.gradients[j][b]);
                }
            }
        }
        if !self.state.force.is_empty() {
            let force = &self.state.force[(self.batch.index * tabulation.rule.len() + q) * D..];
            for a in 0..D {
                at.source[a] = -force[a];
            }
        }
        if self.state.parameters.inertia {
            for j in 0..basis.len() {
                self.along[j] = dot(&u, &self.gradients[j]);
            }
            for a in 0..D {
                at.source[a] += dot(&u, &at.grad[a]);
            }
        }
        if self.stabilised {
            self.stabilise(&u, &mut at);
        }
        at
    }

    /// Fills in the strong residual and the weight delta.
    #[inline(always)]
    fn stabilise(&mut self, u: &Vector<D>, at: &mut Sample<D>) {
        at.strong = at.source;
        for (j, shape) in at.basis.iter().enumerate() {
            let hessian = self.values.hessian(shape, &self.gradients[j]);
            let mut laplacian = Lanes::ZERO;
            for a in 0..D {
                laplacian += hessian[a][a];
            }
            for a in 0..D {
                for b in 0..D {
                    self.viscous[j][a][b] = -self.nu_stress * hessian[a][b];
                }
                self.viscous[j][a][a] = self.viscous[j][a][a].sub_mul(self.nu, laplacian);
                at.strong[a] += dot(&self.viscous[j][a], &self.u_nodes[j]);
            }
        }
        for (shape, [p]) in at.pressure_basis.iter().zip(&self.p_nodes) {
            let gradient = self.values.gradient(shape);
            for a in 0..D {
                at.strong[a] = at.strong[a].add_mul(*p, gradient[a]);
            }
        }
        let four_over_h2 = Lanes::splat(4.0) / self.h2;
        let diffusive = self.nu * four_over_h2 * 3.0;
        let inverse = Lanes::splat(1.0) / (diffusive * diffusive).add_mul(four_over_h2, dot(u, u));
        at.delta = inverse.sqrt() * self.level.case.supg;
        for b in 0..D {
            at.delta_slope[b] = -(at.delta * inverse * four_over_h2) * u[b];
        }
    }
}

#[inline(always)]
pub(super) fn dot<const D: usize>(x: &Vector<D>, y: &Vector<D>) -> Lanes {
    let mut sum = x[0] * y[0];
    for k in 1..D {
        sum = sum.add_mul(x[k], y[k]);
    }
    sum
}
