//! The momentum equation in a batch of cells, and its exact Jacobian.
//!
//! With the strong residual L = u.grad u - div(2 nu eps(u)) + grad p - f, the weak form is
//!
//! ```text
//! (2 nu eps(u), grad v) + (u.grad u - f, v) - (p, div v) + (delta L, u.grad v),
//! delta = supg (4 |u|^2 / h^2 + 144 nu^2 / h^4)^(-1/2).
//! ```
//!
//! Indices: i is a test node and j a trial node; a is the test component and b the trial one.

use super::level::{Level, State};
use crate::fem::{Batch, Geometry, MOST_NODES, ShapeValues};
use crate::linalg::simd::{Lanes, Pack, vectorised};

type Vector<const D: usize> = [Lanes; D];
type Tensor<const D: usize> = [[Lanes; D]; D];

/// The cells of a batch, moved from one quadrature point to the next.
struct Cells<'a, const D: usize> {
    level: &'a Level,
    state: &'a State,
    batch: &'a Batch,
    geometry: Geometry<D>,
    n: usize,
    nu: Lanes,
    /// nu in the stress form, and zero in the Laplacian form.
    nu_stress: Lanes,
    stabilised: bool,
    u_nodes: [Vector<D>; MOST_NODES],
    p_nodes: [[Lanes; 1]; MOST_NODES],
    /// The gradient of each basis function at the current point.
    gradients: [Vector<D>; MOST_NODES],
    /// The derivative of each along the velocity; zero without inertia.
    along: [Lanes; MOST_NODES],
    /// The derivative of the viscous part of L with respect to each node's velocity.
    viscous: [Tensor<D>; MOST_NODES],
}

/// The flow at one quadrature point.
pub(crate) struct Sample<'a, const D: usize> {
    pub(crate) weight: Lanes,
    basis: &'a [ShapeValues],
    pressure_basis: &'a [ShapeValues],
    /// `grad[a][b]` is the derivative of component a along axis b.
    grad: Tensor<D>,
    /// u.grad u - f
    source: Vector<D>,
    strong: Vector<D>,
    delta: Lanes,
    /// The derivative of delta with respect to the velocity.
    delta_slope: Vector<D>,
}

impl<'a, const D: usize> Cells<'a, D> {
    #[inline(always)]
    fn new(level: &'a Level, state: &'a State, batch: &'a Batch) -> Self {
        let nu = Lanes::splat(state.parameters.nu);
        let mut cells = Self {
            level,
            state,
            batch,
            geometry: Geometry::new(&level.velocity.mesh, batch),
            n: level.velocity.element.len(),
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
            level.velocity.gather(&state.u, batch, &mut cells.u_nodes);
            level.pressure.gather(&state.p, batch, &mut cells.p_nodes);
        }
        cells
    }

    #[inline(always)]
    fn sample(&mut self, q: usize) -> Sample<'a, D> {
        let tabulation = &self.level.tabulation;
        let zero = [Lanes::ZERO; D];
        let (basis, pressure_basis) = tabulation.at(q);
        let weight = self.geometry.scale * tabulation.rule.weights[q];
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
            self.gradients[j] = self.geometry.gradient(shape);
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
            for j in 0..self.n {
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
            let hessian = self.geometry.hessian(shape);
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
            let gradient = self.geometry.gradient(shape);
            for a in 0..D {
                at.strong[a] = at.strong[a].add_mul(*p, gradient[a]);
            }
        }
        let four_over_h2 = Lanes::splat(4.0) / self.geometry.h2;
        let diffusive = self.nu * four_over_h2 * 3.0;
        let inverse = Lanes::splat(1.0) / (diffusive * diffusive).add_mul(four_over_h2, dot(u, u));
        at.delta = inverse.sqrt() * self.level.case.supg;
        for b in 0..D {
            at.delta_slope[b] = -(at.delta * inverse * four_over_h2) * u[b];
        }
    }
}

#[inline(always)]
fn dot<const D: usize>(x: &Vector<D>, y: &Vector<D>) -> Lanes {
    let mut sum = x[0] * y[0];
    for k in 1..D {
        sum = sum.add_mul(x[k], y[k]);
    }
    sum
}

/// The residual at each velocity node. `pressure` stands for p in (p, div v), so that it can
/// carry the grad-div term.
pub(crate) fn residual<const D: usize>(
    level: &Level,
    state: &State,
    pressure: &[f64],
    batch: &Batch,
    out: &mut [Lanes],
) {
    vectorised!({
        let mut cells = Cells::<D>::new(level, state, batch);
        let mut p_nodes = [[Lanes::ZERO]; MOST_NODES];
        level.pressure.gather(pressure, batch, &mut p_nodes);
        for q in 0..level.tabulation.rule.len() {
            let at = cells.sample(q);
            let mut p = Lanes::ZERO;
            for (shape, [node]) in at.pressure_basis.iter().zip(&p_nodes) {
                p = p.add_mul(Lanes::splat(shape.value), *node);
            }
            let mut stress = [[Lanes::ZERO; D]; D];
            for a in 0..D {
                for b in 0..D {
                    stress[a][b] =
                        (cells.nu * at.grad[a][b]).add_mul(cells.nu_stress, at.grad[b][a]);
                }
                stress[a][a] -= p;
            }
            for (i, out) in out.as_chunks_mut::<D>().0.iter_mut().enumerate() {
                let value = Lanes::splat(at.basis[i].value);
                let upwind = at.delta * cells.along[i];
                for a in 0..D {
                    let integrand =
                        dot(&stress[a], &cells.gradients[i]).add_mul(value, at.source[a]);
                    out[a] = out[a].add_mul(at.weight, integrand.add_mul(upwind, at.strong[a]));
                }
            }
        }
    });
}

/// The derivative of the residual with respect to the velocity, without the grad-div term. Unless
/// `exact`, the advecting velocity is held fixed, as in Picard's iteration.
pub(crate) fn jacobian<const D: usize>(
    level: &Level,
    state: &State,
    exact: bool,
    batch: &Batch,
    out: &mut [Lanes],
) {
    vectorised!({
        let mut cells = Cells::<D>::new(level, state, batch);
        let blocks = out.as_chunks_mut::<D>().0.as_chunks_mut::<D>().0;
        for q in 0..level.tabulation.rule.len() {
            let at = cells.sample(q);
            for (i, row) in blocks.chunks_exact_mut(cells.n).enumerate() {
                let upwind = at.weight * at.delta * cells.along[i];
                let test = upwind.add_mul(at.weight, Lanes::splat(at.basis[i].value));
                // Whatever multiplies the trial function's value: the change of the advecting
                // velocity in the equation, in the upwind test function, and in delta.
                let mut reaction = [[Lanes::ZERO; D]; D];
                let mut diffusion = [Lanes::ZERO; D];
                let mut transposed = [Lanes::ZERO; D];
                for b in 0..D {
                    let flux = at.weight * cells.gradients[i][b];
                    diffusion[b] = cells.nu * flux;
                    transposed[b] = cells.nu_stress * flux;
                    let test_slope =
                        (at.delta * flux).add_mul(at.weight * cells.along[i], at.delta_slope[b]);
                    for a in 0..D {
                        if exact && state.parameters.inertia {
                            reaction[a][b] =
                                (test * at.grad[a][b]).add_mul(at.strong[a], test_slope);
                        }
                    }
                }
                for (j, block) in row.iter_mut().enumerate() {
                    let value = Lanes::splat(at.basis[j].value);
                    let gradient = &cells.gradients[j];
                    let diagonal = dot(&diffusion, gradient).add_mul(test, cells.along[j]);
                    for a in 0..D {
                        for b in 0..D {
                            let sum = if a == b { block[a][b] + diagonal } else { block[a][b] };
                            let sum = sum
                                .add_mul(reaction[a][b], value)
                                .add_mul(transposed[b], gradient[a]);
                            block[a][b] = sum.add_mul(upwind, cells.viscous[j][a][b]);
                        }
                    }
                }
            }
        }
    });
}

/// The derivative of the residual with respect to the pressure: B^T, and the pressure gradient's
/// share of the stabilisation.
pub(crate) fn pressure_jacobian<const D: usize>(
    level: &Level,
    state: &State,
    batch: &Batch,
    out: &mut [Lanes],
) {
    vectorised!({
        let mut cells = Cells::<D>::new(level, state, batch);
        for q in 0..level.tabulation.rule.len() {
            let at = cells.sample(q);
            for (k, shape) in at.pressure_basis.iter().enumerate() {
                let gradient = cells.geometry.gradient(shape);
                for i in 0..cells.n {
                    let block = &mut out[(i * at.pressure_basis.len() + k) * D..][..D];
                    for a in 0..D {
                        let integrand = at.delta * cells.along[i] * gradient[a]
                            - cells.gradients[i][a] * shape.value;
                        block[a] = block[a].add_mul(at.weight, integrand);
                    }
                }
            }
        }
    });
}
