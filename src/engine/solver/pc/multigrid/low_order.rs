//! A Galerkin level of a low-order element, on the cells of the coarsest mesh.
//!
//! The prolongation embeds its functions on the facets, and extends them into each cell by a solve
//! with the level's own matrix. That keeps a divergence-free function so, whatever gamma is.

use std::sync::Arc;

use super::galerkin;
use crate::error::Result;
use crate::linalg::{IndexSet, Matrix};
use crate::options::Kind;
use crate::solver::memory::workload::Share;
use crate::solver::system::Embedding;
use crate::solver::{Coarser, Planner, System, SystemInfo};

const KEY: &str = "pc_mg_low_order";

/// The level pays once it saves so many operations of a factorisation for each entry of the finest
/// matrix. Smoothing for one Newton step takes about as long.
const DEAR: f64 = 2000.0;

/// The description of the level, if there is to be one below the mesh with this `number`, counted from
/// the coarsest at 0.
pub(super) fn read(options: &mut Planner, number: usize) -> Option<SystemInfo> {
    let help = "Add a level of Bernardi and Raugel's element below the coarsest mesh; with `auto`, \
                where factoring that mesh would be dear";
    let is_forced =
        options.get(KEY, Kind::choice(&[("auto", false)]).or_flag(true), "false", help)?;
    let info = options.info();
    let pays = match (&info.low_order, info.levels()) {
        (Ok(meshes), Ok(levels)) => meshes[number].saving > DEAR * meshes[levels - 1].entries,
        (Err(why), Ok(_)) if is_forced => {
            options.refuse(KEY, format!("there is no low-order level, because {why}"));
            return None;
        }
        _ => return None,
    };
    let why = "the low-order level has only its matrix; give `-pc_mg_low_order false`";
    let share = Share::LowOrder(number);
    (is_forced || pays).then(|| SystemInfo { share, ..SystemInfo::lacking(1, info.ranks, why) })
}

/// The level below `system`. Collective.
pub(super) fn level(system: &System) -> Result<Coarser> {
    let Embedding { on_facets: mut prolongation, interiors } = system.low_order()?;
    let (matrix, block) = (system.matrix()?, system.block);
    if system.comm().any(!interiors.items.is_empty()) {
        let unknowns = |&node: &u32| node * block as u32..(node + 1) * block as u32;
        let inside =
            IndexSet { indices: interiors.items.iter().flat_map(unknowns).collect(), block };
        let selection = Matrix::selecting(&inside, &system.layout);
        let (load, inclusion) = (Matrix::product(&selection, &matrix), selection.transposed());
        let local = Matrix::product(&load, &inclusion);
        prolongation =
            galerkin::extended(&prolongation, [&local, &load, &inclusion], interiors.starts);
    }
    let restriction = prolongation.transposed();
    let coarse = Matrix::product(&restriction, &Matrix::product(&matrix, &prolongation));
    Ok(Coarser { system: System::new(coarse), interpolation: prolongation as Arc<_>, restriction })
}
