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
    pub is_stabilised: bool,
    u_nodes: [Vector<D>; MOST_NODES],
    /// The pressure whose gradient is in the strong residual.
    pub p_nodes: [[Lanes; 1]; MOST_NODES],
}

/// The derivatives of one basis function at a quadrature point.
#[derive(Clone, Copy)]
pub(super) struct Slopes<const D: usize> {
    pub gradient: Vector<D>,
    /// The derivative along the velocity; zero without inertia.
    pub along: Lanes,
    /// The derivative of the viscous part of L with respect to this node's velocity.
    pub viscous: Tensor<D>,
}

/// The flow at one quadrature point.
pub(super) struct Sample<'a, const D: usize> {
    pub weight: Lanes,
    pub basis: &'a [ShapeValues],
    pub pressure_basis: &'a [ShapeValues],
    /// The advecting velocity in the reference cell; zero without inertia.
    pub advection: Vector<D>,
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
            is_stabilised: state.parameters.inertia && level.case.supg > 0.0,
            u_nodes: [[Lanes::ZERO; D]; MOST_NODES],
            p_nodes: [[Lanes::ZERO]; MOST_NODES],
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
            advection: zero,
            grad: [zero; D],
            source: zero,
            strong: zero,
            delta: Lanes::ZERO,
            delta_slope: zero,
        };
        let mut u = zero;
        // One component at a time, so that the sums fit in registers.
        for a in 0..D {
            let mut reference = zero;
            for (shape, node) in basis.iter().zip(&self.u_nodes) {
                u[a] = u[a].add_mul(Lanes::splat(shape.value), node[a]);
                for k in 0..D {
                    reference[k] = reference[k].add_mul(Lanes::splat(shape.gradient[k]), node[a]);
                }
            }
            at.grad[a] = self.values.transform(&reference);
        }
        if !self.state.force.is_empty() {
            let force = &self.state.force[(self.batch.index * tabulation.rule.len() + q) * D..];
            for a in 0..D {
                at.source[a] = -force[a];
            }
        }
        if self.state.parameters.inertia {
            at.advection = self.values.pull_back(&u);
            for a in 0..D {
                at.source[a] += dot(&u, &at.grad[a]);
            }
        }
        if self.is_stabilised {
            self.stabilise(&u, &mut at);
        }
        at
    }

    /// The derivatives of a basis function at the point of the last sample.
    #[inline(always)]
    pub fn slopes(&self, at: &Sample<D>, shape: &ShapeValues) -> Slopes<D> {
        let gradient = self.values.gradient(shape);
        let mut viscous = [[Lanes::ZERO; D]; D];
        if self.is_stabilised {
            viscous = self.stress(&self.values.hessian(shape, &gradient), -1.0);
        }
        Slopes { gradient, along: at.along(shape), viscous }
    }

    /// The block of the viscous term, times `sign`, from products of derivatives along two axes.
    #[inline(always)]
    pub fn stress(&self, products: &Tensor<D>, sign: f64) -> Tensor<D> {
        let mut trace = products[0][0];
        for a in 1..D {
            trace += products[a][a];
        }
        let mut block = [[Lanes::ZERO; D]; D];
        for a in 0..D {
            for b in 0..D {
                block[a][b] = self.nu_stress * sign * products[b][a];
            }
            block[a][a] = block[a][a].add_mul(self.nu * sign, trace);
        }
        block
    }

    /// Fills in the strong residual and the weight delta.
    #[inline(always)]
    fn stabilise(&self, u: &Vector<D>, at: &mut Sample<D>) {
        at.strong = at.source;
        for a in 0..D {
            let mut reference = [[Lanes::ZERO; D]; D];
            for (shape, node) in at.basis.iter().zip(&self.u_nodes) {
                for k in 0..D {
                    for m in k..D {
                        let second = Lanes::splat(shape.hessian[k][m]);
                        reference[k][m] = reference[k][m].add_mul(second, node[a]);
                    }
                }
            }
            for k in 0..D {
                for m in 0..k {
                    reference[k][m] = reference[m][k];
                }
            }
            let hessian = self.values.transform_hessian(reference, &at.grad[a]);
            for b in 0..D {
                at.strong[a] = at.strong[a].sub_mul(self.nu, hessian[b][b]);
                at.strong[b] = at.strong[b].sub_mul(self.nu_stress, hessian[b][a]);
            }
        }
        let mut reference = [Lanes::ZERO; D];
        for (shape, [p]) in at.pressure_basis.iter().zip(&self.p_nodes) {
            for k in 0..D {
                reference[k] = reference[k].add_mul(Lanes::splat(shape.gradient[k]), *p);
            }
        }
        let gradient = self.values.transform(&reference);
        for a in 0..D {
            at.strong[a] += gradient[a];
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

impl<const D: usize> Sample<'_, D> {
    /// The derivative of a basis function along the velocity.
    #[inline(always)]
    pub fn along(&self, shape: &ShapeValues) -> Lanes {
        let mut sum = self.advection[0] * shape.gradient[0];
        for k in 1..D {
            sum = sum.add_mul(self.advection[k], Lanes::splat(shape.gradient[k]));
        }
        sum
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
