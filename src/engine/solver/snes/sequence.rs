//! Grid sequencing: each solve takes its guess from a solve on the next coarser level.

use std::sync::Arc;

use super::coarse;
use super::equations::Equations;
use super::point::Subsolver;
use crate::error::Result;
use crate::options::Prefix;
use crate::solver::{Builder, Planner, SystemInfo};

/// The solver on each coarser level from the coarsest, with the description of the level above it.
/// A level lives only for its solve, so that the finest has the memory to itself.
#[derive(Clone)]
pub(super) struct GridSequence(Arc<[(Builder<dyn Subsolver>, SystemInfo)]>);

pub(super) fn plan<S: Subsolver + 'static>(
    options: &mut Planner,
    plan_on_one_level: fn(&mut Planner) -> Option<Builder<S>>,
) -> Option<GridSequence> {
    let key = "snes_grid_sequence";
    let help = "Begin each solve this many levels below the finest, and interpolate each solution as \
                the guess on the next";
    let wanted = options.count(key, 0, 0.., help);
    let info = options.info().clone();
    let levels = match info.levels() {
        _ if wanted == 0 => return None,
        Ok(levels) => levels,
        Err(lack) => {
            options.refuse(
                key,
                format!("it needs a hierarchy of meshes or prolongations, but {lack}"),
            );
            return None;
        }
    };
    let used = wanted.min(levels - 1);
    if used < wanted {
        let message = format!(
            "the sequence ends on the problem's own mesh, where PETSc's begins, and the levels below \
             that number {used}"
        );
        options.warn(key, message);
    }
    let on_level = |level: usize| {
        let (prefix, help) = (Prefix::new(""), "Solves on a coarser level");
        let snes = options.child("snes", &prefix, info.on_level(level), help, plan_on_one_level);
        let snes = snes.unwrap_or_else(Builder::unplanned);
        (
            Builder::boxed(move |system| Ok(snes.bind(system)? as Box<dyn Subsolver>)),
            info.on_level(level + 1),
        )
    };
    Some(GridSequence((levels - used..levels).map(on_level).collect()))
}

impl GridSequence {
    /// Replaces `x` by the interpolated solution of the level below. Collective.
    pub fn guess(&self, equations: &dyn Equations, x: &mut [f64]) -> Result<()> {
        guess_from(&self.0, equations, x)
    }
}

fn guess_from(
    levels: &[(Builder<dyn Subsolver>, SystemInfo)],
    fine: &dyn Equations,
    x: &mut [f64],
) -> Result<()> {
    let Some(((snes, info), lower)) = levels.split_last() else { return Ok(()) };
    let level = coarse::below(fine, info)?;
    let mut coarse_x = level.system().vector();
    level.inject(x, &mut coarse_x)?;
    level.visit(fine, &mut |equations| {
        guess_from(lower, equations, &mut coarse_x)?;
        snes.bind(&level.system())?.solve(equations, &mut coarse_x)
    })?;
    level.interpolate(&coarse_x, x)
}
