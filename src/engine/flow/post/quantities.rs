//! The numbers that are reported of a solution.

use indexmap::IndexMap;

use super::{flux, force, shear};
use crate::error::{Error, Result};
use crate::fem::tabulation::Tabulation;
use crate::fem::{Batch, CellValues, MOST_NODES};
use crate::flow::Flow;
use crate::flow::case::monitor::Measure;
use crate::flow::case::scales::units::Unit;
use crate::flow::forms::dimension::in_dimension;
use crate::flow::law::point::{PRESSURE, VELOCITY};
use crate::flow::level::{Level, State};
use crate::input::Diagnostic;
use crate::linalg::simd::{Lanes, Pack, vectorised};
use crate::options::parse::expression::Expression;

/// The degree of the rule that measures.
const DEGREE: usize = 9;

/// Each value by its name, with its unit.
pub(crate) type Quantities = IndexMap<String, (f64, Unit)>;

fn with_unit(values: IndexMap<String, f64>, unit: Unit) -> Quantities {
    values.into_iter().map(|(name, value)| (name, (value, unit))).collect()
}

/// The kinetic energy, the norm of the pressure, and the errors where there is an exact solution.
/// In an enclosed flow pressures are taken with zero mean. Collective.
pub(crate) fn integrals<const D: usize>(
    level: &Level,
    state: &State,
    tabulation: &Tabulation,
) -> Result<Quantities> {
    let case = &level.case;
    let mesh = level.mesh();

    // The volume and the integrals of |u|^2, |e_u|^2, p, p^2, e_p and e_p^2.
    let [volume, u2, error_u2, p, p2, error_p, error_p2] = Batch::integrate(mesh, |batch| {
        vectorised!(Lanes => {
            let mut values = CellValues::<D>::new(mesh, batch);
            let mut u_nodes = [[Lanes::ZERO; D]; MOST_NODES];
            let mut p_nodes = [[Lanes::ZERO]; MOST_NODES];
            let mut sums = [Lanes::ZERO; 7];
            for (piece, q) in
                tabulation.pieces.iter().flat_map(|it| it.points.clone().map(move |q| (it, q)))
            {
                let own = q - piece.points.start;
                if own == 0 {
                    level.velocity().gather(state.u(), batch, piece.nodes(VELOCITY), &mut u_nodes);
                    level.pressure().gather(state.p(), batch, piece.nodes(PRESSURE), &mut p_nodes);
                }
                values.move_to(&tabulation.rule.points[q]);
                let exact = |value: Option<&Expression>| {
                    let at = |value: &Expression, cell| {
                        value.eval(&state.at(mesh.map(cell, tabulation.rule.points[q])))
                    };
                    value.map_or(Lanes::ZERO, |value| Lanes(batch.cells.map(|cell| at(value, cell))))
                };
                let (basis, pressure_basis) = (piece.basis(VELOCITY, own), piece.basis(PRESSURE, own));
                let mut u2 = Lanes::ZERO;
                let mut error_u2 = Lanes::ZERO;
                for a in 0..D {
                    let mut u = Lanes::ZERO;
                    for (shape, node) in basis.iter().zip(&u_nodes) {
                        u = u.add_mul(node[a], Lanes::splat(shape.value));
                    }
                    let error = u - exact(case.exact_velocity.as_ref().map(|velocity| &velocity[a]));
                    u2 += u * u;
                    error_u2 += error * error;
                }
                let mut p = Lanes::ZERO;
                for (shape, node) in pressure_basis.iter().zip(&p_nodes) {
                    p = p.add_mul(node[0], Lanes::splat(shape.value));
                }
                let p = p * case.density();
                let error = p - exact(case.exact_pressure.as_ref());
                let integrands = [Lanes([1.0; 8]), u2, error_u2, p, p * p, error, error * error];
                for k in 0..sums.len() {
                    sums[k] += integrands[k] * values.scale * tabulation.rule.weights[q];
                }
            }
            sums
        })
    });

    let root = |square: f64| if square < 0.0 { 0.0 } else { square.sqrt() };
    let spread = |sum: f64, square: f64| {
        root(if level.boundaries.enclosed { square - sum * sum / volume } else { square })
    };
    let mut quantities = Quantities::from([
        ("kinetic_energy".into(), (0.5 * u2, Unit::ENERGY)),
        ("pressure_l2".into(), (spread(p, p2), Unit::STRESS.norm())),
    ]);
    let errors = [
        ("error_u", "velocity", case.exact_velocity.is_some(), root(error_u2)),
        ("error_p", "pressure", case.exact_pressure.is_some(), spread(error_p, error_p2)),
    ];
    for ((name, field, _, error), of) in errors.into_iter().zip(&level.fields).filter(|it| it.0.2) {
        if !error.is_finite() {
            return Err(Error::input(format!(
                "`-flow_exact_{field}` is not finite everywhere in the domain"
            )));
        }
        quantities.insert(name.into(), (error, of.unit.norm()));
    }
    Ok(quantities)
}

impl Flow {
    /// The integrals, forces, fluxes, probes and reversals of the solution `x`, by name. In an
    /// enclosed flow the pressure is taken with zero mean. Collective.
    pub fn quantities(&self, x: &[f64]) -> Result<Quantities> {
        let level = &*self.level;
        self.with_solution(x, |state| {
            let rule = self
                .measuring
                .get_or_init(|| Tabulation::new(&[level.velocity(), level.pressure()], DEGREE));
            let mut all = in_dimension!(level.dim(), integrals(level, state, rule))?;
            if !level.boundaries.monitored(&level.case, Measure::Force).is_empty() {
                let mut f = vec![0.0; x.len()];
                self.assemble(
                    state,
                    Some(self.near_boundary.get_or_init(|| force::batches(level))),
                    &mut f,
                );
                all.extend(with_unit(
                    force::forces(level, state, &f[..level.velocity_len()])?,
                    Unit::FORCE,
                ));
            }
            all.extend(with_unit(flux::fluxes(level, state), Unit::FLUX));
            all.extend(self.probes.read(level, state).into_iter().map(|it| (it.0, (it.1, it.2))));
            all.extend(with_unit(shear::reversals(level, state), Unit::LENGTH));
            Ok(all)
        })
    }

    /// A note for each outlet through which much of the solution `x` enters. Collective.
    pub fn review_outlets(&self, x: &[f64]) -> Vec<Diagnostic> {
        if !self.level.case.conditions.iter().any(|condition| condition.law.is_open()) {
            return Vec::new();
        }
        self.with_solution(x, |state| flux::backflow(&self.level, state))
    }
}
