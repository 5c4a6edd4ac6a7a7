//! Leaving a branch that has lost its stability to a real mode.
//!
//! The new branch leaves along that mode, by an amplitude that grows as the square root of the distance
//! from a pitchfork. Newton's method finds it from any guess that has more than about 60% of that amplitude.

use super::solve::{Solved, avoidable, solve};
use crate::error::Result;
use crate::linalg::vector;
use crate::solver::eps::solver::Eigenpair;
use crate::solver::snes::equations::Stage;
use crate::solver::snes::solver::Snes;
use crate::solver::stability::analyst::Analyst;

/// The switch is made beyond the bifurcation by this share of its value.
const BEYOND: f64 = 0.03;
/// The least amplitude that is tried, as a share of the solution. Each further one is twice the last.
const LEAST_AMPLITUDE: f64 = 0.005;
const AMPLITUDES: i32 = 9;
/// Each step along the new branch multiplies the distance from the bifurcation by this.
const STRIDE: f64 = 1.7;

pub(super) struct Start<'a> {
    /// The value at the bifurcation, if that is known.
    pub onset: Option<f64>,
    /// A solution on the unstable branch with its mode. Without an onset it is that at the goal.
    pub x: &'a [f64],
    pub mode: &'a Eigenpair,
}

/// The solution at the `goal` on a branch on which the mode decays, if one is found. Collective.
pub(super) fn stable_branch(
    analyst: &mut Analyst,
    snes: &mut Snes,
    Start { onset, x, mode }: Start,
    goal: f64,
) -> Result<Option<(Vec<f64>, Solved)>> {
    let problem = analyst.problem;
    let mut solution = |at: f64, mut x: Vec<f64>| match solve(snes, problem, Stage::At(at), &mut x)
    {
        Ok(solved) => Ok(Some((x, solved))),
        Err(error) => avoidable(error).map(|_| None),
    };
    let onset = onset.unwrap_or(goal);
    let at_distance = |distance: f64| match distance < (goal - onset).abs() {
        true => onset + distance.copysign(goal - onset),
        false => goal,
    };
    let mut distance = BEYOND * onset.abs();
    let at = at_distance(distance);
    let Some((base, _)) = solution(at, x.to_vec())? else { return Ok(None) };
    let scaled = analyst.move_to(at, &base)?;
    let (size, mode) = (analyst.vectors.norm(&scaled), analyst.nearest(mode.value, &mode.vector)?);
    let direction = analyst.recovered(&mode).vector;

    let amplitudes = (0..AMPLITUDES).map(|k| LEAST_AMPLITUDE * size * 2f64.powi(k));
    let mut found = None;
    for amplitude in amplitudes.flat_map(|amplitude| [amplitude, -amplitude]) {
        let mut guess = base.clone();
        vector::axpy(amplitude, &direction[..base.len()], &mut guess);
        let Some((x, solved)) = solution(at, guess)? else { continue };
        let mut change = analyst.move_to(at, &x)?;
        vector::axpy(-1.0, &scaled, &mut change);
        let has_left =
            analyst.vectors.dot(&mode.vector, &[change, vec![0.0; x.len()]].concat()).norm()
                > 0.1 * LEAST_AMPLITUDE * size;
        if has_left && analyst.nearest(mode.value, &mode.vector)?.value.re < 0.0 {
            found = Some((x, solved));
            break;
        }
    }
    while at_distance(distance) != goal
        && let Some((x, _)) = found
    {
        distance *= STRIDE;
        found = solution(at_distance(distance), x)?;
    }
    Ok(found)
}
