//! Grid sequencing: walk on a coarse mesh, and let each finer one take up the walk at its end.
//!
//! Where a mesh does not resolve the flow, its solution may be no guess at all for the next. So it
//! hands over earlier solutions too, and the finer mesh walks on from the last that serves.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::state::Trail;
use super::{Continuation, Family, Stage, Step, avoidable, solve};
use crate::error::{Error, Result};
use crate::linalg::{Operator, vector};
use crate::options::Prefix;
use crate::solver::snes::Snes;
use crate::solver::{Builder, Outline, Planner};

/// Of the options that refine the main solver's on the coarser meshes.
pub(crate) const SEQUENCE_PREFIX: &str = "sequence_";

/// Each guess that is handed over is at most this share as far along the walk as the next.
const RETREAT: f64 = 0.6;
/// A coarser mesh hands over rather than take a step shorter than this share of the value reached.
const LEAST_SHARE: f64 = 0.2;

/// A family on the next coarser mesh, and the interpolation of its solutions.
pub(crate) struct Below {
    pub family: Box<dyn Family>,
    pub interpolation: Arc<dyn Operator>,
}

/// The converged solves on one coarser mesh.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Approach {
    pub dofs: u64,
    #[serde(rename = "re")]
    pub values: Vec<f64>,
    /// For each value, the linear iterations in each Newton step.
    pub krylov: Vec<Vec<usize>>,
}

/// Plans the solver of each coarser mesh. Gives the outline of the one that the walk starts on.
pub(super) fn plan(options: &mut Planner, values: &[f64]) -> (Vec<Builder<Snes>>, Outline) {
    let key = "continuation_grid_sequence";
    let help = "Walk on the mesh with up to this many refinements fewer, and solve on each finer \
                one from the end of that walk";
    let (wanted, outline) = (options.count(key, 0, 0.., help), options.outline().clone());
    if let (1.., Err(lack)) = (wanted, outline.levels) {
        options.refuse(key, format!("it needs a hierarchy of meshes, but {lack}"));
    } else if wanted > 0 && !values.is_sorted_by(|a, b| a < b) && !values.is_sorted_by(|a, b| a > b)
    {
        options.refuse(key, "the values have to rise or to fall all the way");
    }
    let levels = outline.levels.unwrap_or(1);
    let coarsest = levels - wanted.min(levels - 1);
    let condition = "grid sequencing has a coarser mesh to walk on";
    let solvers = options.when(coarsest < levels, condition, |options| {
        let prefix = Prefix::new(SEQUENCE_PREFIX);
        let prefix = if options.describing() { prefix } else { prefix.refining("") };
        let help = "Solves on a coarser mesh. Its options refine the main solver's";
        let on_level = |level| options.snes(prefix.clone(), outline.on_level(level), help);
        (coarsest..levels.max(coarsest + 1)).map(on_level).collect()
    });
    (solvers.unwrap_or_default(), outline.on_level(coarsest))
}

/// What the coarser meshes leave to the next.
pub(super) struct Handover {
    began: Instant,
    approach: Vec<Approach>,
    /// Values in the order of the walk, each with a guess on the finer mesh. There is at least one.
    guesses: Vec<(f64, Vec<f64>)>,
}

impl Continuation {
    /// Walks on the meshes below that of `finer`, which have these `solvers`. Collective.
    pub(super) fn approach(
        &self,
        finer: &dyn Family,
        solvers: &[Builder<Snes>],
    ) -> Result<Option<Handover>> {
        let Some((snes, solvers)) = solvers.split_last() else { return Ok(None) };
        let (began, Below { family, interpolation }) = (Instant::now(), finer.below()?);
        let (given, layout) = (self.approach(&*family, solvers)?, family.jacobian().layout);
        let (mut approach, mut solutions) = given
            .as_ref()
            .map_or_else(Default::default, |g| (g.approach.clone(), g.guesses.clone()));

        let (first, target) = (self.values[0], self.values[self.values.len() - 1]);
        let mut own = Approach { dofs: layout.total(), values: Vec::new(), krylov: Vec::new() };
        let keep = &mut |step: &Step, x: &[f64], _: &Trail| {
            solutions.retain(|(value, _)| (target - value).abs() > (target - step.parameter).abs());
            solutions.push((step.parameter, x.to_vec()));
            own.values.push(step.parameter);
            own.krylov.push(step.history.krylov.clone());
            Ok(())
        };
        let from = (Trail::default(), given.as_ref());
        if let Err(error) =
            self.walk((&*family, snes, LEAST_SHARE), &mut layout.zeros(), from, keep)
        {
            // A finer mesh may well get further.
            let mut failure = avoidable(error)?;
            if solutions.is_empty() {
                failure.detail += &format!(" (on the coarser mesh with {} unknowns)", own.dofs);
                return Err(Error::Failed(failure));
            }
        }
        approach.push(own);

        let (mut guesses, mut farthest) = (Vec::new(), f64::INFINITY);
        for (value, x) in solutions.into_iter().rev() {
            if (value - first).abs() <= farthest {
                let mut guess = finer.jacobian().layout.zeros();
                interpolation.apply(&x, &mut guess)?;
                guesses.insert(0, (value, guess));
                farthest = RETREAT * (value - first).abs();
            }
        }
        Ok(Some(Handover { began, approach, guesses }))
    }
}

impl Handover {
    /// Solves at the last value whose guess is good enough. Collective.
    pub fn take_up(&self, snes: &mut Snes, family: &dyn Family, x: &mut [f64]) -> Result<Step> {
        let mut rejected = Vec::new();
        loop {
            let left = self.guesses.len() - rejected.len() - 1;
            let (parameter, guess) = (self.guesses[left].0, &self.guesses[left].1);
            vector::copy(guess, x);
            match solve(snes, family, Stage::At(parameter), x) {
                Ok((reason, history)) => {
                    let (seconds, approach) =
                        (self.began.elapsed().as_secs_f64(), self.approach.clone());
                    return Ok(Step { parameter, reason, history, seconds, rejected, approach });
                }
                Err(error) if left == 0 => return Err(error),
                Err(error) => avoidable(error).map(|_| rejected.push(parameter))?,
            }
        }
    }
}
