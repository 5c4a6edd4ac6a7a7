//! Step lengths: x <- x - lambda y, for a direction y that a method has found.

mod critical;
mod error_oriented;
mod line;
mod residual;
mod settings;

use super::point::Point;
use super::run::Run;
use crate::error::{Reason, Result};
use crate::linalg::vector;
use crate::solver::System;
use crate::solver::ksp::solver::Ksp;
use crate::solver::log::scientific;
use error_oriented::Prediction;
use line::Line;
pub(super) use settings::LineSearch;
use settings::Rule;

impl LineSearch {
    pub fn bind(self, system: &System) -> Searcher {
        Searcher { settings: self, trial: system.vector(), prediction: Prediction::default() }
    }
}

/// A line search with its work space. Its methods are collective.
pub(crate) struct Searcher {
    settings: LineSearch,
    trial: Vec<f64>,
    prediction: Prediction,
}

impl Searcher {
    /// Forgets the last solve.
    pub fn begin(&mut self) {
        self.prediction.forget();
    }

    /// A vector that is free between searches.
    pub fn scratch(&mut self) -> &mut [f64] {
        &mut self.trial
    }

    /// Moves `point` against `y`, and gives the length. If no length will do, it fails and leaves
    /// the point as it was. Newton's method hands over the solver that has found `y`.
    pub fn search(
        &mut self,
        run: &mut Run,
        point: &mut Point,
        y: &[f64],
        ksp: Option<&mut Ksp>,
    ) -> Result<f64> {
        let Self { settings, trial, prediction } = self;
        let mut line = Line::new(run.residual, point, y, trial);
        let length = match (settings.rule, ksp) {
            (Rule::Secant, _) => settings.secant(&mut line)?,
            (Rule::CriticalPoint, _) => settings.critical_point(&mut line)?,
            (Rule::Bisection, _) => settings.bisection(&mut line)?,
            (Rule::Backtrack, ksp) => settings.backtrack(&mut line, ksp.map(|it| it.system()))?,
            (Rule::ErrorOriented, Some(ksp)) => {
                settings.error_oriented(&mut line, (ksp, run.progress), prediction)?
            }
            (Rule::Basic, _) => Some(settings.damping),
            (_, None) => unreachable!("the plan refuses this search without a Jacobian"),
        };
        let Some(length) = length else {
            run.residual.renew(point)?;
            return Err(run.progress.failure(Reason::DivergedLineSearch));
        };
        point.norm = line.norm_at(length)?;
        Ok(self.accept(run, point, length))
    }

    /// Moves `point` against `y` by this `length`, with no search.
    pub fn take(&mut self, run: &Run, point: &mut Point, y: &[f64], length: f64) -> Result<f64> {
        point.norm = Line::new(run.residual, point, y, &mut self.trial).norm_at(length)?;
        Ok(self.accept(run, point, length))
    }

    fn accept(&self, run: &Run, point: &mut Point, length: f64) -> f64 {
        vector::copy(&self.trial, point.x);
        if self.settings.monitor {
            let [length, norm] = [length, point.norm].map(scientific);
            let line = format_args!("    Line search: lambda = {length}, fnorm = {norm}");
            run.progress.log.print(run.comm(), line);
        }
        length
    }
}
