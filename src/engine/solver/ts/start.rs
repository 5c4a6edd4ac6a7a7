//! An initial value that meets the constraints, with the rate and the algebraic unknowns that go with it.
//!
//! One very short step of implicit Euler projects the given value. Two more give the rate and the
//! algebraic unknowns, and extrapolation takes all of them back to the start.

use super::past::Curve;
use super::stage::{Evolution, Stage, StageSolver};
use crate::error::Result;
use crate::linalg::vector;
use crate::solver::precision::probe;

/// Gives the value and the rate. `units` are zero at the algebraic unknowns. Collective.
pub(super) fn consistent(
    solver: &mut StageSolver,
    (time, given): (f64, &[f64]),
    size: f64,
    units: &[f64],
) -> Result<[Vec<f64>; 2]> {
    let mut step = |count: f64, base: &[f64], guess: &[f64]| {
        solver.solve(Stage { time: time + count * size, shift: 1.0 / size, base }, guess.to_vec())
    };
    let [first, _] = step(1.0, given, given)?;
    // The first step's algebraic unknowns hold the impulse of the projection.
    let differential = |(i, unit): (usize, &f64)| if *unit == 0.0 { given[i] } else { first[i] };
    let guess = Vec::from_iter(units.iter().enumerate().map(differential));
    let [second, second_rate] = step(2.0, &first, &guess)?;
    let [third, third_rate] = step(3.0, &second, &second)?;

    let rates = Curve(vec![(2.0, &second_rate), (3.0, &third_rate)]);
    let (mut x, algebraic) = (first, Curve(vec![(2.0, &second), (3.0, &third)]).at(0.0));
    vector::axpy(-size, &rates.at(1.0), &mut x);
    let mut rate = rates.at(0.0);
    for i in (0..x.len()).filter(|&i| units[i] == 0.0) {
        (x[i], rate[i]) = (algebraic[i], third_rate[i]);
    }
    Ok([x, rate])
}

/// The size of each unknown's unit for the user, and zero for one whose rate is in no equation. Equations
/// that do not say so show it in their Jacobians with and without a `shift`. Collective.
pub(super) fn units(
    evolution: Evolution,
    (time, x): (f64, &[f64]),
    shift: f64,
) -> Result<Vec<f64>> {
    if let Some(physics) = evolution.in_time.physics() {
        return Ok(physics.units());
    }
    let system = evolution.equations.jacobian();
    if system.operators.amat_entries().is_none() {
        return Ok(vec![1.0; x.len()]);
    }
    let random = Vec::from_iter(system.layout.range().map(probe::noise));
    let mut products: [Vec<f64>; 2] = system.vectors();
    for (shift, product) in [0.0, shift].into_iter().zip(&mut products) {
        evolution.linearise(time, x, system.vector(), shift)?;
        system.amat().refresh()?;
        system.operators.apply_transposed(&random, product)?;
    }
    Ok(products[0].iter().zip(&products[1]).map(|(a, b)| f64::from(a != b)).collect())
}
