//! Geometric multigrid on rediscretised or Galerkin levels.
//!
//! The corrected prolongation is E u - w, where E interpolates and w solves a(w, v) = a(E u, v)
//! inside each coarse cell. It keeps a discretely divergence-free field nearly so, whatever gamma
//! is: Schöberl, Numer. Math. 84 (1999).

use std::sync::Arc;

use super::cycle::{
    CycleLevel, CycleSchedule, Multigrid, SmootherPlan, Transfer, plan_coarse,
    read_distinct_smoothers,
};
use super::{galerkin, low_order, of_cells};
use crate::error::Result;
use crate::linalg::{IndexSet, Matrix, Operator};
use crate::options::{Kind, Prefix};
use crate::solver::discretisation::{LevelSource, TransferFlag};
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::memory::workload::Share;
use crate::solver::pc::role::Plan;
use crate::solver::{Builder, Coarser, Correction, NodeType, Planner, System, SystemInfo};

pub(crate) const NODE: NodeType<Plan> = NodeType::new("mg", "Geometric multigrid", plan);

/// The bytes of the local problems and their factors, for each entry of the finest matrix.
const CORRECTION_BYTES: f64 = 3.0;

fn plan(options: &mut Planner) -> Plan {
    options.memory.negligible();
    let levels = options.levels_in_use("pc_mg_levels");
    let (used, on_level) =
        (levels.len(), |level: usize| levels[level.min(levels.len() - 1)].clone());

    let coarsest = on_level(0).levels().map_or(0, |levels| levels - 1);
    let low_order = low_order::read(options, coarsest);
    options.contents.lone_multigrid |= used == 1 && low_order.is_none();
    // The meshes keep their numbers, so the coarsest has a smoother only above a low-order level.
    let lowest = usize::from(low_order.is_none());

    let condition = "multigrid has more than one level (see `-mesh_refine`)";
    let schedule = CycleSchedule::read(options);
    let transfer = options.when(used > 1, condition, TransferPlan::read);
    let smoothers = options.when(used > lowest, condition, |options| {
        let is_distinct = read_distinct_smoothers(options);
        (lowest..used.max(lowest + 1))
            .rev()
            .map(|level| SmootherPlan::of_level(options, level, on_level(level), is_distinct))
            .collect::<Vec<_>>()
    });
    let coarse = plan_coarse(options, low_order.unwrap_or_else(|| on_level(0)));

    Builder::new(move |finest| {
        let mut system = finest.clone();
        let mut levels = Vec::new();
        for (number, smoother) in (0..used).rev().zip(smoothers.iter().flatten()) {
            let (below, transfer) = match transfer.as_ref().filter(|_| number > 0) {
                Some(transfer) => transfer.bind(&system)?,
                None => {
                    let Coarser { system, interpolation, restriction } = low_order::level(&system)?;
                    (system, GridTransfer { interpolation, restriction, corrector: None })
                }
            };
            let transfer = Box::new(transfer);
            levels.push(CycleLevel::new(&system, smoother, transfer, below.layout.owned())?);
            system = below;
        }
        Ok(Multigrid { schedule, levels, coarse: coarse.bind(&system)? })
    })
}

struct TransferPlan {
    /// The discretisation's own options that are on.
    flags: Vec<TransferFlag>,
    /// The local solver of a corrected prolongation.
    local: Option<Builder<dyn InnerKsp>>,
    adjoint: bool,
    galerkin: bool,
}

impl TransferPlan {
    fn read(options: &mut Planner) -> Self {
        let help = "Interpolate, or correct the interpolant by a solve in each coarse cell";
        let corrected =
            options.choice("pc_mg_prolongation", &[("natural", false), ("corrected", true)], help);
        let help = "Restrict by the transpose of the interpolation, or of the whole prolongation";
        let adjoint =
            options.choice("pc_mg_restriction", &[("natural", false), ("adjoint", true)], help);
        let mut flags = options.registered::<TransferFlag>();
        flags.retain(|flag| options.get(flag.key, Kind::flag(), "true", flag.help));

        let info = options.info().clone();
        if corrected && info.hierarchy.is_ok_and(|it| it.source == LevelSource::Cells) {
            options.memory.per_entry(CORRECTION_BYTES);
            flags.push(of_cells::CORRECTED);
        } else if corrected && info.hierarchy.is_ok_and(|it| it.source == LevelSource::Fields) {
            let why = "the prolongation of several fields together cannot be corrected";
            options.refuse("pc_mg_prolongation", why);
        } else if corrected && info.below.is_some() && info.local_problems.is_err() {
            let message =
                "this is not applied: the problem's own prolongations are used as they are";
            options.warn("pc_mg_prolongation", message);
        } else if let (true, Err(why)) = (corrected, &info.local_problems) {
            options.refuse(
                "pc_mg_prolongation",
                format!("the prolongation cannot be corrected, because {why}"),
            );
        }
        let help = "Form each coarse matrix as P^T A P, instead of discretising on its mesh";
        let galerkin = options.flag("pc_mg_galerkin", help);
        if galerkin && options.info().hierarchy.is_ok() {
            options.needs_matrix();
            if info.hierarchy.is_ok_and(|it| !it.has_interpolations) {
                let why = "the interpolation of only some components is not a matrix; try gamg";
                options.refuse("pc_mg_galerkin", why);
            }
        }
        let prefix = Prefix::new("mg_prolongation_").applying("patch");
        let local = options.when(
            corrected && info.local_problems.is_ok(),
            "the prolongation is corrected",
            |options| {
                let help = "Solves inside the coarse cells; each is one patch";
                let local = SystemInfo {
                    patches: info.patches,
                    share: Share::Uncounted,
                    ..SystemInfo::bare(info.block, info.ranks)
                };
                options.memory.per_entry(CORRECTION_BYTES);
                warn_of_patch_shapes(options);
                options.ksp(prefix, local, help)
            },
        );
        Self { flags, local, adjoint, galerkin }
    }

    /// The level below `system`, and the transfer between the two.
    fn bind(&self, system: &System) -> Result<(System, GridTransfer)> {
        let Coarser { system: below, interpolation, restriction } = system.coarser(&self.flags)?;
        let correction = self.local.as_ref().map(|_| system.correction()).transpose()?;
        let below = match self.galerkin {
            true => {
                let prolongations =
                    galerkin::prolongations(system, &self.flags, correction.as_ref())?;
                galerkin::level(system, below, &prolongations)?
            }
            false => below,
        };
        let corrector =
            self.local.as_ref().zip(correction).map(|(local, correction)| -> Result<_> {
                let Correction { inside, system, load } = correction;
                let (b, w) = (system.layout.zeros(), system.layout.zeros());
                Ok(Corrector {
                    ksp: local.bind(&system)?,
                    inside,
                    load,
                    is_adjoint: self.adjoint,
                    b,
                    w,
                    r: Vec::new(),
                })
            });
        Ok((below, GridTransfer { interpolation, restriction, corrector: corrector.transpose()? }))
    }
}

/// The local problems are the patches of their solver, whatever shape is asked for.
fn warn_of_patch_shapes(options: &Planner) {
    let start = "mg_prolongation_pc_patch_";
    let is_shape = |rest: &String| rest.starts_with("construct_") || rest.starts_with("merge_");
    for rest in options.names_after(start).into_iter().filter(is_shape) {
        let key = format!("{start}{rest}");
        let given = options.origin(&key).and_then(|entry| entry.value).unwrap_or_default();
        // `view` prints the defaults, and what it prints is a valid spec.
        if given != "star" && given != "0" {
            options.warn(&key, "this is not applied: each patch is the inside of one coarse cell");
        }
    }
}

struct GridTransfer {
    interpolation: Arc<dyn Operator>,
    restriction: Arc<dyn Operator>,
    corrector: Option<Corrector>,
}

struct Corrector {
    ksp: Box<dyn InnerKsp>,
    inside: IndexSet,
    load: Arc<Matrix>,
    /// Whether restriction is the adjoint of the corrected prolongation.
    is_adjoint: bool,
    b: Vec<f64>,
    w: Vec<f64>,
    r: Vec<f64>,
}

impl Transfer for GridTransfer {
    fn update(&mut self) -> Result<()> {
        self.interpolation.refresh()?;
        self.restriction.refresh()?;
        let Some(Corrector { ksp, load, .. }) = &mut self.corrector else {
            return Ok(());
        };
        load.refresh()?;
        ksp.update_if_changed()
    }

    fn prolong(&mut self, coarse: &[f64], fine: &mut [f64]) -> Result<()> {
        self.interpolation.apply(coarse, fine)?;
        if let Some(Corrector { ksp, inside, load, b, w, .. }) = &mut self.corrector {
            load.apply(fine, b)?;
            ksp.apply(b, w)?;
            for (&i, w) in inside.indices.iter().zip(&*w) {
                fine[i as usize] -= w;
            }
        }
        Ok(())
    }

    fn restrict(&mut self, fine: &[f64], coarse: &mut [f64]) -> Result<()> {
        let Some(Corrector { ksp, inside, load, is_adjoint: true, b, w, r }) = &mut self.corrector
        else {
            return self.restriction.apply(fine, coarse);
        };
        // The local problems are symmetric, so their solver is its own transpose.
        inside.gather(fine, b);
        ksp.apply(b, w)?;
        fine.clone_into(r);
        load.add_transposed_product(-1.0, w, r);
        self.restriction.apply(r, coarse)
    }
}
