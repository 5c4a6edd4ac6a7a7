//! Grid sequencing: continue on a coarse mesh, and start each finer one from its last solution.
//!
//! Where a mesh does not resolve the flow, its solution may be no guess at all for the next. So it
//! hands over earlier solutions too, and the finer mesh continues from the last that serves.

use std::time::Instant;

use super::recovery::{Approach, Waypoints};
use super::solve::avoidable;
use super::step::{CoarseRun, Step};
use crate::error::{Error, Result};
use crate::linalg::vector;
use crate::options::Prefix;
use crate::solver::snes::equations::Stage;
use crate::solver::snes::progress::Haste;
use crate::solver::snes::sequence::Depth;
use crate::solver::snes::solver::Snes;
use crate::solver::{Builder, Planner, SystemInfo};

/// Of the options that refine the main solver's on the coarser meshes.
const SEQUENCE_PREFIX: &str = "sequence_";

/// What is done on the coarser meshes.
pub(crate) struct Sequence {
    /// The solver on each, from the coarsest.
    pub solvers: Vec<Builder<Snes>>,
    /// Whether they solve only at the first value. Each mesh then goes back to zero if the guess from
    /// the one below does not serve.
    pub only_starts: bool,
}

/// Plans the coarser meshes, which are all used if the continuation `starts_coarse`. Describes the
/// one that continuation starts on.
pub(super) fn plan(
    options: &mut Planner,
    values: &[f64],
    starts_coarse: bool,
) -> (Sequence, SystemInfo) {
    let key = "continuation_grid_sequence";
    let help = "Continue on the mesh with up to this many refinements fewer, and solve on each finer \
                one from the last solution";
    let info = options.info().clone();
    let meshes = match info.below {
        Some(_) => Err("this problem has equations only on its finest level"),
        None => info.levels(),
    };
    let mut depth = Depth::read(options, [key, help, "a hierarchy of meshes"], meshes);
    if depth.wanted > 0 && !values.is_sorted_by(|a, b| a < b) && !values.is_sorted_by(|a, b| a > b)
    {
        options.refuse(key, "the values have to rise or to fall all the way");
    }
    let only_starts = starts_coarse && depth.wanted == 0;
    if only_starts {
        depth.wanted = usize::MAX;
    }
    let condition = "grid sequencing or the start has a coarser mesh to use";
    let solvers = options.when(depth.used() > 0, condition, |options| {
        let prefix = Prefix::new(SEQUENCE_PREFIX);
        let prefix = if options.describing() { prefix } else { prefix.refining("") };
        let help = "Solves on a coarser mesh. Its options refine the main solver's";
        depth.plan(options, &|options, info| options.snes(prefix.clone(), info, help))
    });
    (
        Sequence { solvers: solvers.unwrap_or_default(), only_starts },
        if meshes.is_ok() { info.on_level(depth.coarsest()) } else { info },
    )
}

/// What the coarser meshes leave to the next.
pub(super) struct InitialGuesses {
    pub(crate) began: Instant,
    pub(crate) coarse_runs: Vec<CoarseRun>,
    /// Values in the order of the continuation, each with a guess on the finer mesh.
    pub(crate) guesses: Waypoints,
    /// The same for weights on the nonlinear term at the first value, if that was hard to reach.
    pub(crate) weighted: Waypoints,
    /// Whether the continuation starts afresh if none of them serves.
    pub(crate) is_optional: bool,
    /// The essential residual of the last, if it is known.
    pub(crate) essential: Option<f64>,
}

impl InitialGuesses {
    /// Solves at the last value whose guess is good enough, of which there has to be one. If none is,
    /// it may `recover` at the first. If it `skips` the values before the last, they are only passed
    /// through. Collective.
    pub fn take_up(
        &self,
        approach: &mut Approach,
        (recover, skips): (bool, bool),
        x: &mut [f64],
    ) -> Result<Step> {
        let mut rejected = Vec::new();
        if let Some(norm) = self.essential {
            approach.attempts.snes.expect_essential_residual(norm);
        }
        let last = self.guesses[self.guesses.len() - 1].0;
        loop {
            let left = self.guesses.len() - rejected.len() - 1;
            let (value, ref guess) = self.guesses[left];
            let haste = if left > 0 { approach.picky() } else { Haste::default() };
            let passed = match skips && !rejected.is_empty() && approach.can_recover(true) {
                true => approach.pass_through((value, guess), haste, last, x),
                false => Ok(None),
            };
            // With no other guess left, a failure to pass through is not yet the end.
            let is_final = |error: &Error| left > 0 || !matches!(error, Error::Failed(_));
            let result = match passed {
                Ok(Some(solved)) => Ok((last, solved)),
                Err(error) if is_final(&error) => Err(error),
                Ok(None) | Err(_) => {
                    vector::copy(guess, x);
                    let solved = match left == 0 && recover {
                        true => approach.reach(None, value, x),
                        false => approach.attempts.solve(Stage::At(value), haste, x),
                    };
                    solved.map(|solved| (value, solved))
                }
            };
            match result {
                Ok((parameter, solved)) => {
                    let step = Step::new(parameter, solved, self.began, rejected);
                    let (coarse_runs, recovery) =
                        (self.coarse_runs.clone(), approach.recovery.take());
                    return Ok(Step { coarse_runs, recovery, ..step });
                }
                Err(error) if left == 0 => return Err(error),
                Err(error) => avoidable(error).map(|_| rejected.push(value))?,
            }
        }
    }
}
