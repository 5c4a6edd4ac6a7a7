//! The equation of the temperature in a batch of cells and on the boundary.

use super::face::Face;
use super::integrate::{self, Derivative, Linearisation};
use crate::error::Result;
use crate::fem::Batch;
use crate::fem::tabulation::TabulatedPiece;
use crate::flow::law::heat::Heat;
use crate::flow::law::point::{Point, TEMPERATURE};
use crate::flow::level::samples::Samples;
use crate::flow::level::{Level, State};
use crate::linalg::simd::Lanes;
use crate::options::parse::expression::Variables;

/// The law, and the state in one piece of the cells.
fn sample<'a, const D: usize>(
    (level, state, batch): (&'a Level, &'a State, &'a Batch),
    piece: &'a TabulatedPiece,
) -> (Heat<D>, Samples<'a, D>) {
    let has_inertia = state.parameters.inertia;
    let supg = level.case.heat.as_ref().filter(|_| has_inertia).map_or(0.0, |heat| heat.supg);
    let degree = level.case.pair.projected_supg().or(Some(2.0));
    let mut samples = Samples::new(level, state, batch, piece, degree);
    samples.sample_state((supg > 0.0).then_some(TEMPERATURE));
    (Heat { has_inertia, supg }, samples)
}

/// The residual at each node.
pub(crate) fn residual<const D: usize>(
    level: &Level,
    state: &State,
    batch: &Batch,
    out: &mut [Lanes],
) {
    for piece in &level.tabulation.pieces {
        let (law, mut samples) = sample::<D>((level, state, batch), piece);
        integrate::residual(&mut samples, TEMPERATURE, &|at, out| law.weak(at, out), out);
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
    for piece in &level.tabulation.pieces {
        let (law, mut samples) = sample::<D>((level, state, batch), piece);
        let mut linearisation =
            Linearisation::new(derivative, law.supg > 0.0 && trial == TEMPERATURE);
        let weak = &|at: &Point<_>, out: &mut _| law.weak(at, out);
        integrate::jacobian(&mut samples, [TEMPERATURE, trial], &mut linearisation, weak, out);
    }
}

/// Visits terms of the heat flux that is given on a `face`, against each test function.
pub(crate) fn given_flux(
    face: &Face,
    level: &Level,
    at: Variables,
    mut add: impl FnMut(usize, f64),
) -> Result<()> {
    let Some(condition) = level.boundaries.heat_on(face.facet, &level.case).filter(|it| it.is_flux)
    else {
        return Ok(());
    };
    for (sample, tangent) in face.samples() {
        let flux = level.case.value_of(
            &condition.formula,
            0,
            &Variables { point: face.point(sample), ..at },
        )?;
        face.spread_scalar(sample, tangent.area, flux, &mut add);
    }
    Ok(())
}
