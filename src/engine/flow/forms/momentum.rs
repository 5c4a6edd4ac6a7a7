//! The momentum equation in a batch of cells: its residual and its derivatives, without the discrete
//! grad-div term.

use super::integrate::{self, Derivative, Linearisation};
use super::projection::Projection;
use super::tables;
use crate::fem::Batch;
use crate::fem::tabulation::TabulatedPiece;
use crate::flow::law::momentum::Momentum;
use crate::flow::law::point::{PRESSURE, Point, VELOCITY, jet};
use crate::flow::level::samples::Samples;
use crate::flow::level::{Level, State};
use crate::linalg::simd::Lanes;

fn law<const D: usize>(level: &Level, state: &State) -> Momentum<D> {
    let (case, has_inertia) = (&level.case, state.parameters.inertia);
    let (transposed, supg) =
        (f64::from(case.stress_form), if has_inertia { case.supg } else { 0.0 });
    Momentum { nu: state.parameters.nu, transposed, has_inertia, supg }
}

/// The state in one piece of the cells, and the projection of SUPG there if the pair has that.
fn sample<'a, const D: usize>(
    (level, state, batch): (&'a Level, &'a State, &'a Batch),
    piece: &'a TabulatedPiece,
    law: &Momentum<D>,
) -> (Samples<'a, D>, Option<Projection>) {
    let mut samples = Samples::new(level, state, batch, piece, level.case.pair.projected_supg());
    let is_stabilised = law.supg > 0.0;
    samples.sample_state(is_stabilised.then_some(VELOCITY));
    let is_projected = is_stabilised && level.case.pair.projected_supg().is_some();
    let projection = is_projected.then(|| Projection::fit(&mut samples, law));
    if is_stabilised && !level.case.pair.pressure.is_discontinuous() {
        samples.sample(PRESSURE, state.p(), &[jet::GRADIENT]);
    }
    (samples, projection)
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
    let law = law::<D>(level, state);
    for piece in &level.tabulation.pieces {
        let (mut samples, _) = sample((level, state, batch), piece, &law);
        samples.sample(PRESSURE, pressure, &[jet::VALUE]);
        integrate::residual(&mut samples, VELOCITY, &|at, out| law.weak(at, out), out);
    }
}

/// Adds a derivative with respect to the field `trial`.
pub(crate) fn jacobian<const D: usize>(
    level: &Level,
    state: &State,
    (trial, derivative): (usize, Derivative),
    batch: &Batch,
    out: &mut [Lanes],
) {
    let law = law::<D>(level, state);
    let linearisation = || Linearisation::new(derivative, law.supg > 0.0 && trial == VELOCITY);
    for piece in &level.tabulation.pieces {
        let (mut samples, projection) = sample((level, state, batch), piece, &law);
        let has_tables =
            trial == VELOCITY && derivative != Derivative::Mass && tables::serve(&level.case);
        if let Some(projection) = projection.filter(|_| trial != PRESSURE) {
            let add = if trial == VELOCITY {
                Projection::add_derivative::<D, D>
            } else {
                Projection::add_derivative::<D, 1>
            };
            add(&projection, &mut samples, &law, (linearisation(), has_tables), out);
        }
        if has_tables && !samples.values.is_curved() {
            tables::add_jacobian(&mut samples, &law, derivative == Derivative::Picard, out);
        } else {
            let (fields, weak) =
                ([VELOCITY, trial], &|at: &Point<_>, out: &mut _| law.weak(at, out));
            integrate::jacobian(&mut samples, fields, &mut linearisation(), weak, out);
        }
    }
}
