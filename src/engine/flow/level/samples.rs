//! The jets of all fields at the quadrature points of a batch of cells.

use super::scratch::Scratch;
use super::{Level, State};
use crate::fem::tabulation::TabulatedPiece;
use crate::fem::{Batch, CellValues, MOST_NODES, ShapeValues};
use crate::flow::law::point::{Given, PRESSURE, Point, TEMPERATURE, VELOCITY, jet};
use crate::flow::law::table::Role;
use crate::linalg::simd::{Lanes, Pack, vectorised};
use crate::options::parse::expression::Variable;

/// In a cell that is more than this many times as long as it is high, the viscous part of SUPG's
/// weight follows the height. The second derivatives in its residual would otherwise outweigh the
/// viscous term.
const THIN: f64 = 4.0;

/// One piece of the cells of a batch. Its points are numbered from zero.
pub(crate) struct Samples<'a, const D: usize> {
    pub level: &'a Level,
    pub state: &'a State,
    pub batch: &'a Batch,
    pub piece: &'a TabulatedPiece,
    pub values: CellValues<D>,
    pub inverse_h2: Lanes,
    inverse_k2: Lanes,
    /// The jets at each point in turn, which take up `width` numbers.
    jets: Scratch,
    width: usize,
    /// Whether they end with the second derivatives of the velocity.
    pub has_hessians: bool,
    /// In an axisymmetric flow, 1 / r at each point.
    inverse_radii: Vec<Lanes>,
}

/// A field's components at the nodes of a piece, one component after another.
type Nodal<'a> = &'a [[Lanes; MOST_NODES]];

impl<'a, const D: usize> Samples<'a, D> {
    /// It has no jets before [`Self::sample_state`]. With a `degree`, SUPG's h is the diameter of the piece over that, and
    /// otherwise the longest edge of the cell.
    pub fn new(
        level: &'a Level,
        state: &'a State,
        batch: &'a Batch,
        piece: &'a TabulatedPiece,
        degree: Option<f64>,
    ) -> Self {
        let mesh = level.mesh();
        let mut values = CellValues::new(mesh, batch);
        let h2 = match degree {
            Some(degree) => values.diameter_squared(&piece.corners) / (degree * degree),
            None => values.longest_squared(mesh.shape.entities(1)),
        };
        let inverse_h2 = Lanes::splat(1.0) / h2;
        let inverse_k2 = degree.map_or(inverse_h2, |degree| {
            inverse_h2.max(values.inverse_height_squared() * (degree / THIN).powi(2))
        });
        let mut inverse_radii = Vec::new();
        if mesh.is_axisymmetric {
            vectorised!(Lanes => for (point, _) in piece.rule() {
                values.move_to(point);
                inverse_radii.extend(values.inverse_radius);
            });
        }
        let (width, jets, has_hessians) = (0, Scratch::zeros(0), false);
        Self {
            level,
            state,
            batch,
            piece,
            values,
            inverse_h2,
            inverse_k2,
            jets,
            width,
            has_hessians,
            inverse_radii,
        }
    }

    /// Fills in the jets of the velocity and the temperature, with what the strong residual needs in the
    /// equation of a field that is `stabilised`.
    pub fn sample_state(&mut self, stabilised: Option<usize>) {
        let (case, state) = (&self.level.case, self.state);
        let role = if stabilised == Some(VELOCITY) { Role::Viscosity } else { Role::Diffusivity };
        let diffusivity = case.coefficients.get(role).filter(|_| stabilised.is_some());
        self.has_hessians = diffusivity.is_some_and(|it| it.uses(Variable::ShearRate));
        self.width = match self.has_hessians {
            true => jet::hessian(D, D, 0, 0),
            false => jet::start(D, self.level.fields.len(), 0),
        };
        self.jets.renew(self.width * self.len());
        for (field, values) in state.values.iter().enumerate().filter(|it| it.0 != PRESSURE) {
            let has_diffusion =
                stabilised == Some(field) || (field == VELOCITY && self.has_hessians);
            self.sample(
                field,
                values,
                &[jet::VALUE, jet::GRADIENT, jet::DIFFUSION][..2 + usize::from(has_diffusion)],
            );
            if let Some(rates) = state.rates.get(field) {
                self.sample(field, rates, &[jet::RATE]);
            }
        }
    }

    pub fn len(&self) -> usize {
        self.piece.points.len()
    }

    /// Makes `values` those of a point, and gives its weight.
    #[inline(always)]
    pub fn move_to(&mut self, q: usize) -> Lanes {
        let (point, weight) = &self.piece.rule()[q];
        self.values.move_to(point);
        self.values.scale * *weight
    }

    #[inline(always)]
    pub fn point(&self, q: usize) -> Point<'_, Lanes> {
        let at = self.batch.index * self.level.tabulation.rule.len() + self.piece.points.start + q;
        let given = Given {
            tables: &self.state.coefficients.tables,
            row: at,
            inverse_radius: self.inverse_radii.get(q),
            inverse_h2: &self.inverse_h2,
            inverse_k2: &self.inverse_k2,
        };
        Point { dim: D, jets: &self.jets[q * self.width..][..self.width], given, is_picard: false }
    }

    /// Fills in some `parts` of the jets of a field, from its `local` values if there are any.
    pub fn sample(&mut self, field: usize, local: &[f64], parts: &[usize]) {
        let (space, which) = (&self.level.fields[field].space, self.piece.nodes(field));
        let components = self.level.fields[field].components;
        if local.is_empty() {
            return;
        }
        let mut nodal = [[Lanes::ZERO; MOST_NODES]; D];
        for (lane, &cell) in self.batch.cells.iter().enumerate() {
            let nodes = space.nodes(cell);
            for (j, &i) in which.iter().enumerate() {
                let values = &local[nodes[i] as usize * components..][..components];
                for (nodal, &value) in nodal.iter_mut().zip(values) {
                    nodal[j].0[lane] = value;
                }
            }
        }
        self.interpolate(field, &nodal[..components], parts);
    }

    /// The same from values at the nodes of the piece. The diffusion needs the gradient too.
    pub fn interpolate(&mut self, field: usize, nodal: Nodal, parts: &[usize]) {
        let transposed = self.transposed(field);
        let [has_gradient, has_diffusion] =
            [jet::GRADIENT, jet::DIFFUSION].map(|it| parts.contains(&it));
        let has_hessians = self.has_hessians && field == VELOCITY;
        let plain = parts.iter().find(|&&part| part < jet::DIFFUSION);
        vectorised!(Lanes => for q in 0..self.len() {
            self.move_to(q);
            let basis = self.piece.basis(field, q);
            let jets = &mut self.jets[q * self.width + jet::start(D, field, 0)..];
            // One component at a time, so that the sums fit in registers.
            for (a, nodal) in nodal.iter().enumerate() {
                let (mut value, mut reference) = (Lanes::ZERO, [Lanes::ZERO; D]);
                for (shape, &node) in basis.iter().zip(nodal) {
                    value = value.add_mul(Lanes::splat(shape.value), node);
                    for k in 0..D {
                        reference[k] = reference[k].add_mul(Lanes::splat(shape.gradient[k]), node);
                    }
                }
                let (own, gradient) = (a * (jet::GRADIENT + D), self.values.transform(&reference));
                if let Some(part) = plain {
                    jets[own + part] = value;
                }
                if has_gradient {
                    jets[own + jet::GRADIENT..][..D].copy_from_slice(&gradient);
                }
                if has_diffusion {
                    let hessian = self.values.transform_hessian(second_derivatives(basis, nodal), &gradient);
                    for b in 0..D {
                        jets[own + jet::DIFFUSION] += hessian[b][b];
                        if transposed {
                            jets[b * (jet::GRADIENT + D) + jet::DIFFUSION] += hessian[b][a];
                        }
                        for c in (0..=b).filter(|_| has_hessians) {
                            jets[jet::hessian(D, a, b, c)] = hessian[b][c];
                        }
                    }
                }
            }
        })
    }

    /// Whether the diffusion of a field has grad div beside the Laplacian.
    pub fn transposed(&self, field: usize) -> bool {
        field == VELOCITY && self.level.case.stress_form
    }
}

/// The temperature less its datum and the shear rate, at each quadrature point of a batch.
pub(crate) fn temperature_and_shear_rate<const D: usize>(
    level: &Level,
    state: &State,
    batch: &Batch,
) -> Vec<[Lanes; 2]> {
    let mut values = Vec::with_capacity(level.tabulation.rule.len());
    for piece in &level.tabulation.pieces {
        let mut samples = Samples::<D>::new(level, state, batch, piece, None);
        samples.sample_state(None);
        for at in (0..samples.len()).map(|q| samples.point(q)) {
            let temperature =
                if level.case.heat.is_some() { at.value(TEMPERATURE, 0) } else { Lanes::ZERO };
            values.push([temperature, at.shear_rate()]);
        }
    }
    values
}

/// Those of one component, along the reference axes.
#[inline(always)]
fn second_derivatives<const D: usize>(basis: &[ShapeValues], nodal: &[Lanes]) -> [[Lanes; D]; D] {
    let mut sums = [[Lanes::ZERO; D]; D];
    for (shape, &node) in basis.iter().zip(nodal) {
        for k in 0..D {
            for m in k..D {
                sums[k][m] = sums[k][m].add_mul(Lanes::splat(shape.hessian[k][m]), node);
            }
        }
    }
    for k in 0..D {
        for m in 0..k {
            sums[k][m] = sums[m][k];
        }
    }
    sums
}
