//! Grid sequencing: each solve takes its guess from a solve on the next coarser level.
//!
//! The levels and the descent through them serve a continuation too.

use super::coarse;
use super::equations::{CoarseLevel, Equations};
use super::point::Subsolver;
use crate::error::Result;
use crate::options::Prefix;
use crate::solver::discretisation::MissingCapability;
use crate::solver::{Builder, Planner, SystemInfo};

/// How far below the finest level a sequence begins.
pub(crate) struct Depth {
    pub wanted: usize,
    /// The levels that there are, the finest included.
    levels: usize,
}

impl Depth {
    /// Reads the option `key`, which `needs` more levels than a system without them has.
    pub fn read(
        options: &mut Planner,
        [key, help, needs]: [&str; 3],
        levels: Result<usize, MissingCapability>,
    ) -> Self {
        let wanted = options.count(key, 0, 0.., help);
        if let (1.., Err(why)) = (wanted, levels) {
            options.refuse(key, format!("it needs {needs}, but {why}"));
            return Self { wanted: 0, levels: 1 };
        }
        Self { wanted, levels: levels.unwrap_or(1) }
    }

    /// The number of coarser levels in the sequence.
    pub fn used(&self) -> usize {
        self.wanted.min(self.levels - 1)
    }

    /// The first level of the sequence, counted from one.
    pub fn coarsest(&self) -> usize {
        self.levels - self.used()
    }

    /// Plans a `solver` on each coarser level from the coarsest, or describes one.
    pub fn plan<S: ?Sized>(
        &self,
        options: &mut Planner,
        solver: &dyn Fn(&mut Planner, SystemInfo) -> Builder<S>,
    ) -> Vec<Builder<S>> {
        let info = options.info().clone();
        let levels = (self.coarsest()..).take(self.used().max(options.describing().into()));
        levels.map(|level| solver(options, info.on_level(level))).collect()
    }
}

/// One step down a sequence: the next level, its solver, and the solvers of the levels below it.
type Descent<'a, S> = (Box<dyn CoarseLevel>, &'a Builder<S>, &'a [Builder<S>]);

/// Goes below `fine`, unless no `solvers` are left. A level is to live only for its own solve, so
/// that the finest has the memory to itself. Collective.
pub(crate) fn descend<'a, S: ?Sized>(
    fine: &dyn Equations,
    solvers: &'a [Builder<S>],
) -> Result<Option<Descent<'a, S>>> {
    let Some((solver, lower)) = solvers.split_last() else { return Ok(None) };
    Ok(Some((coarse::below(fine)?, solver, lower)))
}

pub(super) type Solver = Builder<dyn Subsolver>;

/// The solvers of `-snes_grid_sequence`, each of which `plan` makes.
pub(super) fn for_snes(
    options: &mut Planner,
    plan: &dyn Fn(&mut Planner) -> Option<Solver>,
) -> Option<Vec<Solver>> {
    let key = "snes_grid_sequence";
    let help = "Begin each solve this many levels below the finest, and interpolate each solution as \
                the guess on the next";
    let levels = options.info().levels();
    let depth = Depth::read(options, [key, help, "a hierarchy of meshes or prolongations"], levels);
    if depth.used() < depth.wanted {
        let message = format!(
            "the sequence ends on the problem's own mesh, where PETSc's begins, and the levels below \
             that number {}",
            depth.used()
        );
        options.warn(key, message);
    }
    let on_level = |options: &mut Planner, info| {
        let snes = options.child("snes", &Prefix::new(""), info, "Solves on a coarser level", plan);
        snes.unwrap_or_else(Builder::unplanned)
    };
    (depth.wanted > 0).then(|| depth.plan(options, &on_level))
}

/// Replaces `x` by the interpolated solution of the level below `fine`. Collective.
pub(super) fn guess(solvers: &[Solver], fine: &dyn Equations, x: &mut [f64]) -> Result<()> {
    let Some((level, snes, lower)) = descend(fine, solvers)? else { return Ok(()) };
    let mut coarse_x = level.system().vector();
    level.inject(x, &mut coarse_x)?;
    level.visit(fine, &mut |equations| {
        guess(lower, equations, &mut coarse_x)?;
        snes.bind(&level.system())?.solve(equations, &mut coarse_x)
    })?;
    level.interpolate(&coarse_x, x)
}
