//! The numbers that are reported of a solution.

use indexmap::IndexMap;

use super::{flux, force, heat, means, shear};
use crate::error::{Error, Result};
use crate::fem::tabulation::Tabulation;
use crate::fem::{Batch, CellValues, MOST_NODES};
use crate::flow::Flow;
use crate::flow::case::monitor::Measure;
use crate::flow::case::scales::units::Unit;
use crate::flow::law::point::{PRESSURE, TEMPERATURE, VELOCITY};
use crate::flow::level::dimension::in_dimension;
use crate::flow::level::{Level, State};
use crate::input::Diagnostic;
use crate::linalg::simd::{Lanes, Pack, vectorised};
use crate::mesh::{add_scaled, cross};

/// The degree of the rule that measures.
const DEGREE: usize = 9;

/// Each value by its name, with its unit.
pub(crate) type Quantities = IndexMap<String, (f64, Unit)>;

/// The kinetic energy, the norm of the pressure, and the errors where there is an exact solution.
/// In an enclosed flow pressures are taken with zero mean. Collective.
pub(crate) fn integrals<const D: usize>(
    level: &Level,
    state: &State,
    tabulation: &Tabulation,
) -> Result<Quantities> {
    let case = &level.case;
    let (mesh, formulas) = (level.mesh(), case.exact());

    // The volume and the integrals of |u|^2, |e_u|^2, p, p^2, e_p, e_p^2 and e_T^2.
    let [volume, u2, error_u2, p, p2, error_p, error_p2, error_t2] = Batch::integrate(
        mesh,
        |batch| {
            vectorised!(Lanes => {
                let mut values = CellValues::<D>::new(mesh, batch);
                let mut u_nodes = [[Lanes::ZERO; D]; MOST_NODES];
                let mut p_nodes = [[Lanes::ZERO]; MOST_NODES];
                let mut t_nodes = [[Lanes::ZERO]; MOST_NODES];
                let mut sums = [Lanes::ZERO; 8];
                for (piece, q) in
                    tabulation.pieces.iter().flat_map(|it| it.points.clone().map(move |q| (it, q)))
                {
                    let own = q - piece.points.start;
                    if own == 0 {
                        level.velocity().gather(state.u(), batch, piece.nodes(VELOCITY), &mut u_nodes);
                        level.pressure().gather(state.p(), batch, piece.nodes(PRESSURE), &mut p_nodes);
                        if let Some(field) = level.fields.get(TEMPERATURE) {
                            field.space.gather(&state.values[TEMPERATURE], batch, piece.nodes(VELOCITY), &mut t_nodes);
                        }
                    }
                    values.move_to(&tabulation.rule.points[q]);
                    let exact = |field: usize, a: usize| {
                        let at = |cell| state.at(mesh.map(cell, tabulation.rule.points[q]));
                        formulas[field].map_or(Lanes::ZERO, |it| Lanes(batch.cells.map(|cell| it.values[a].eval(&at(cell)))))
                    };
                    let (basis, pressure_basis) = (piece.basis(VELOCITY, own), piece.basis(PRESSURE, own));
                    let mut u2 = Lanes::ZERO;
                    let mut error_u2 = Lanes::ZERO;
                    for a in 0..D {
                        let mut u = Lanes::ZERO;
                        for (shape, node) in basis.iter().zip(&u_nodes) {
                            u = u.add_mul(node[a], Lanes::splat(shape.value));
                        }
                        let error = u - exact(VELOCITY, a);
                        u2 += u * u;
                        error_u2 += error * error;
                    }
                    let mut p = Lanes::ZERO;
                    for (shape, node) in pressure_basis.iter().zip(&p_nodes) {
                        p = p.add_mul(node[0], Lanes::splat(shape.value));
                    }
                    let p = p * case.density();
                    let error = p - exact(PRESSURE, 0);
                    let mut error_t = Lanes::splat(level.survey.datum) - exact(TEMPERATURE, 0);
                    for (shape, node) in basis.iter().zip(&t_nodes).filter(|_| formulas[TEMPERATURE].is_some()) {
                        error_t = error_t.add_mul(node[0], Lanes::splat(shape.value));
                    }
                    let integrands = [Lanes([1.0; 8]), u2, error_u2, p, p * p, error, error * error, error_t * error_t];
                    for k in 0..sums.len() {
                        sums[k] += integrands[k] * values.scale * tabulation.rule.weights[q];
                    }
                }
                sums
            })
        },
    );

    let root = |square: f64| if square < 0.0 { 0.0 } else { square.sqrt() };
    let spread = |sum: f64, square: f64| {
        root(if level.boundaries.enclosed { square - sum * sum / volume } else { square })
    };
    let mut quantities = Quantities::from([
        ("kinetic_energy".into(), (0.5 * u2, Unit::ENERGY)),
        ("pressure_l2".into(), (spread(p, p2), Unit::STRESS.norm())),
    ]);
    let errors = [root(error_u2), spread(error_p, error_p2), root(error_t2)];
    for ((error, formula), field) in errors.into_iter().zip(formulas).zip(&level.fields) {
        let Some(formula) = formula else { continue };
        if !error.is_finite() {
            return Err(Error::input(format!(
                "`{}` is not finite everywhere in the domain",
                formula.name
            )));
        }
        quantities.insert(format!("error_{}", field.symbols[0]), (error, field.unit.norm()));
    }
    Ok(quantities)
}

impl Flow {
    /// The integrals, the results on boundaries and the probes of the solution `x`, by name. In an
    /// enclosed flow the pressure is taken with zero mean. Collective.
    pub fn quantities(&self, x: &[f64]) -> Result<Quantities> {
        use Measure::*;
        let level = &*self.level;
        let drop = self.through.as_ref().map(|through| through.drop(level, x));
        self.with_solution(x, |state| {
            let rule = self
                .measuring
                .get_or_init(|| Tabulation::new(&[level.velocity(), level.pressure()], DEGREE));
            let mut all = in_dimension!(level.dim(), integrals(level, state, rule))?;
            all.extend(self.on_boundaries(state, drop, &[Force, Torque, Flux, Heat, Mean])?);
            let drop = level.case.through_flow().zip(drop);
            all.extend(drop.map(|(it, drop)| {
                (it.1.pressure_drop(), (level.case.density() * drop, Unit::STRESS))
            }));
            all.extend(self.probes.read(level, state).into_iter().map(|it| (it.0, (it.1, it.2))));
            all.extend(self.on_boundaries(state, None, &[Shear])?);
            Ok(all)
        })
    }

    /// What the monitors of some `measures` ask for. `drop` is that of the pressure over a period. Collective.
    fn on_boundaries(
        &self,
        state: &State,
        drop: Option<f64>,
        measures: &[Measure],
    ) -> Result<Quantities> {
        let (level, dim) = (&*self.level, self.level.dim());
        let monitored = level.boundaries.monitored(&level.case, measures);
        let asks = |wanted: &[Measure]| monitored.iter().any(|it| wanted.contains(&it.0.measure));
        let (mut forces, mut heats) = (Vec::new(), Vec::new());
        if asks(&force::MEASURES) {
            let mut f = vec![0.0; level.unknowns()];
            self.assemble(
                state,
                Some(self.near_boundary.get_or_init(|| force::batches(level))),
                &mut f,
            );
            self.through
                .iter()
                .zip(drop)
                .for_each(|(through, drop)| through.push(level, drop, &mut f));
            forces = force::by_mark(level, state, &f[..level.velocity_len()])?;
        }
        if asks(&[Measure::Heat]) {
            let mut f = vec![0.0; level.velocity().owned()];
            self.assemble_heat(state, &mut f);
            heats = heat::by_mark(level, state, f)?;
        }
        let mut all = Quantities::new();
        for (monitor, marks) in monitored {
            let sum = |k: usize| {
                marks.iter().fold([0.0; 3], |sum, &mark| {
                    add_scaled(sum, level.case.density(), forces[mark][k])
                })
            };
            let each =
                |values: &[f64], unit| Vec::from_iter(values.iter().map(|&value| (value, unit)));
            let values = match monitor.measure {
                Measure::Force => each(&sum(0)[..dim], Unit::FORCE),
                Measure::Torque => {
                    let torque = add_scaled(sum(1), -1.0, cross(monitor.centre, sum(0)));
                    each(&torque[2 * (3 - dim)..], Unit::TORQUE)
                }
                Measure::Flux => vec![(flux::through(level, state, marks), Unit::FLUX)],
                Measure::Heat => vec![(marks.iter().map(|&mark| heats[mark]).sum(), Unit::HEAT)],
                Measure::Mean => {
                    let units = level.fields.iter().flat_map(|it| vec![it.unit; it.components]);
                    means::over(level, state, marks).into_iter().zip(units).collect()
                }
                Measure::Shear => each(&shear::reversals(level, state, marks), Unit::LENGTH),
            };
            all.extend(monitor.quantities(dim, &level.case.symbols().concat()).zip(values));
        }
        Ok(all)
    }

    /// A note for each outlet through which much of the solution `x` enters. Collective.
    pub fn review_outlets(&self, x: &[f64]) -> Result<Vec<Diagnostic>> {
        if !self.level.case.conditions.iter().any(|condition| condition.law.is_open()) {
            return Ok(Vec::new());
        }
        self.with_solution(x, |state| Ok(flux::backflow(&self.level, state)))
    }
}
