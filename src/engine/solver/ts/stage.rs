//! The implicit equations of one stage, F(t, x, shift (x - base)) = 0, and their solver.

use std::ops::Range;

use super::coupled::Coupled;
use super::norm::ErrorNorm;
use crate::error::{Reason, Result};
use crate::solver::System;
use crate::solver::continuation::solve::avoidable;
use crate::solver::snes::equations::{Equations, History, InTime};
use crate::solver::snes::simplified::{Accuracy, KeptJacobian};
use crate::solver::snes::solver::Snes;

/// Equations whose times and rates are in the user's units.
#[derive(Clone, Copy)]
pub(super) struct Evolution<'a> {
    pub equations: &'a dyn Equations,
    pub in_time: &'a dyn InTime,
    /// The equations' own unit of time.
    pub unit: f64,
}

impl Evolution<'_> {
    pub fn residual(&self, time: f64, x: &[f64], mut rate: Vec<f64>, f: &mut [f64]) -> Result<()> {
        rate.iter_mut().for_each(|rate| *rate *= self.unit);
        self.in_time.residual_at(time / self.unit, x, &rate, f)
    }

    pub fn linearise(&self, time: f64, x: &[f64], mut rate: Vec<f64>, shift: f64) -> Result<()> {
        rate.iter_mut().for_each(|rate| *rate *= self.unit);
        self.in_time.linearise_at(time / self.unit, x, &rate, shift * self.unit)
    }

    /// Writes into `x` the values that the equations fix at a `time`.
    pub fn constrain(&self, time: f64, x: &mut [f64]) -> Result<()> {
        self.in_time.physics().map_or(Ok(()), |it| it.constrain(time / self.unit, x))
    }
}

pub(super) struct Stage<'a> {
    pub time: f64,
    pub shift: f64,
    pub base: &'a [f64],
}

impl Stage<'_> {
    pub fn rate(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(self.base).map(|(x, base)| self.shift * (x - base)).collect()
    }
}

struct StageEquations<'a>(Evolution<'a>, &'a Stage<'a>);

impl Equations for StageEquations<'_> {
    fn jacobian(&self) -> System {
        self.0.equations.jacobian()
    }

    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()> {
        self.0.residual(self.1.time, x, self.1.rate(x), f)
    }

    fn linearise(&self, x: &[f64]) -> Result<()> {
        self.0.linearise(self.1.time, x, self.1.rate(x), self.1.shift)
    }

    fn fields(&self) -> Vec<Range<usize>> {
        self.0.equations.fields()
    }
}

/// Its methods are collective.
pub(crate) struct StageSolver<'a> {
    pub(super) evolution: Evolution<'a>,
    pub(super) snes: Box<Snes>,
    /// The system that `snes` is bound to, if that has several stages.
    pub(super) coupled: Option<Coupled>,
    /// Present for the simplified iteration.
    pub(super) kept: Option<KeptJacobian>,
    /// Present if the steps adapt.
    pub(super) norm: Option<&'a ErrorNorm>,
    /// Whether the attempt under way follows one that was rejected.
    pub(super) is_retry: bool,
    /// That of all solves since it was last emptied.
    pub(super) history: History,
    pub(super) reason: Reason,
}

impl StageSolver<'_> {
    /// Solves a stage from a guess, and gives its value and its rate.
    pub(super) fn solve(&mut self, stage: Stage, mut x: Vec<f64>) -> Result<[Vec<f64>; 2]> {
        self.evolution.constrain(stage.time, &mut x)?;
        self.solve_constrained(stage, x)
    }

    /// The same for a guess that has the values which the equations fix.
    pub(super) fn solve_constrained(
        &mut self,
        stage: Stage,
        mut x: Vec<f64>,
    ) -> Result<[Vec<f64>; 2]> {
        let size = self.norm.map(|norm| |y: &[f64], x: &[f64]| norm.of(y, x));
        let equations = StageEquations(self.evolution, &stage);
        self.solve_equations(&equations, stage.shift, size.as_ref().map(|it| it as _), &mut x)?;
        let rate = stage.rate(&x);
        Ok([x, rate])
    }

    /// Solves any equations whose Jacobian has about this `shift`.
    pub(super) fn solve_equations(
        &mut self,
        equations: &dyn Equations,
        shift: f64,
        accuracy: Option<Accuracy>,
        x: &mut [f64],
    ) -> Result<()> {
        if let Some(physics) = self.evolution.in_time.physics()
            && physics.prepare(shift * self.evolution.unit)?
        {
            self.kept.iter_mut().for_each(KeptJacobian::forget);
        }
        if let Some(kept) = &mut self.kept {
            let guess = x.to_vec();
            let (reason, history) =
                self.snes.solve_simplified(equations, (kept, shift), accuracy, x);
            self.history.krylov.extend(history.krylov);
            self.history.residuals.extend(history.residuals);
            match reason {
                Ok(reason) => {
                    self.reason = reason;
                    return Ok(());
                }
                // A shorter step is the better remedy, if the steps may change.
                Err(error) if accuracy.is_some() => return Err(error),
                Err(error) => avoidable(error).map(|_| x.copy_from_slice(&guess))?,
            }
        }
        let (reason, history) = self.snes.solve(equations, x)?;
        self.history.krylov.extend(history.krylov);
        self.history.residuals.extend(history.residuals);
        self.reason = reason;
        Ok(())
    }
}
