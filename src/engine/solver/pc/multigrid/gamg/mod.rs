//! Algebraic multigrid.
//!
//! `smoothed` and `classical` are the two ways of making the transfers of a level, and `transfer`
//! forms the coarse matrix. The levels depend on the values, so they are built at the first update,
//! and `smoothers` plans for any number of them.

pub(crate) mod aggregation;
pub(crate) mod classical;
pub(crate) mod smoothed;
pub(crate) mod smoothers;
pub(crate) mod tentative;
pub(crate) mod transfer;

use std::sync::Arc;

use super::cycle::{CycleLevel, CycleSchedule, Multigrid, plan_coarse};
use crate::error::{Error, Result};
use crate::linalg::{Matrix, Operator, vector};
use crate::options::{Kind, Prefix};
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::pc::role::{Plan, read_use_operator};
use crate::solver::{Builder, NodeLog, NodeType, Planner, System, SystemInfo, Work};
use classical::Classical;
use smoothed::Aggregation;
use smoothers::Smoothers;
use transfer::Galerkin;

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("gamg", "Algebraic multigrid, by smoothed aggregation or classical", plan);

pub(crate) const HMG: NodeType<Plan> =
    NodeType::new("hmg", "The levels of gamg or hypre, with the smoothers of mg", plan_hybrid);

fn plan(options: &mut Planner) -> Plan {
    let given = options.origin("pc_type").and_then(|entry| entry.value);
    let is_hypre = given.is_some_and(|name| name.eq_ignore_ascii_case("hypre"));
    let (cycles, coarsening) =
        (Cycles::read(options, is_hypre), Coarsening::read(options, is_hypre));
    let reuse = options.optional(
        "pc_gamg_reuse_interpolation",
        Kind::flag(),
        "When the values change: keep the transfers, or if false coarsen anew; by default agg keeps \
         its aggregates and smooths the transfers again, and classical coarsens anew",
    );
    let smoother = (coarsening.is_classical(), ["chebyshev", "jacobi", "2"]);
    plan_levels(options, (cycles, coarsening), reuse, smoother)
}

fn plan_hybrid(options: &mut Planner) -> Plan {
    let (prefix, info) = (Prefix::new("hmg_inner_"), options.info().clone());
    let inner = options.child("pc", &prefix, info, "Coarsens: gamg or hypre", |options| {
        let is_hypre =
            options.choice("pc_type", &[("gamg", false), ("hypre", true)], "What coarsens");
        options.tree(|tree| tree.0[options.node()].kind = NODE.name.to_owned());
        Some(Coarsening::read(options, is_hypre))
    });
    let reuse =
        options.flag("pc_hmg_reuse_interpolation", "Keep the transfers when the values change");
    let key = "pc_hmg_use_subspace_coarsening";
    if options.flag(key, "Coarsen by one component; only where there is but one")
        && options.info().block > 1
    {
        options.refuse(key, "the components of a block are coarsened together here");
    }
    let coarsening = inner.unwrap_or_else(Coarsening::unplanned);
    plan_levels(options, (Cycles::ONE, coarsening), Some(reuse), (false, ["chebyshev", "sor", "2"]))
}

fn plan_levels(
    options: &mut Planner,
    (cycles, coarsening): (Cycles, Coarsening),
    reuse: Option<bool>,
    smoother: (bool, [&str; 3]),
) -> Plan {
    options.memory.covers_children();
    options.memory.add(|work| work.reading_matrix(36.0));
    options.needs_matrix();
    let use_operator = read_use_operator(options);
    let info = options.info();
    let finest = if use_operator { info.clone() } else { info.preconditioning() };
    let most_levels = options.count("pc_mg_levels", 30, 1.., "The most levels");
    let is_classical = coarsening.is_classical();
    let algebraic = SystemInfo::bare(if is_classical { 1 } else { finest.block }, finest.ranks);
    options.has_single |= options.is_single;
    let settings = Arc::new(GamgSettings {
        most_levels,
        cycles,
        coarsening,
        reuse: reuse.or(is_classical.then_some(false)),
        use_operator,
        is_single: options.is_single,
        monitor: options.flag("pc_gamg_monitor", "Print the levels whenever they are built"),
        schedule: CycleSchedule::read(options),
        log: options.activity("coarsening"),
        smoothers: Smoothers::plan(options, most_levels, finest, &algebraic, smoother),
        coarse: plan_coarse(options, algebraic),
    });
    Builder::new(move |system| {
        // Aggregation works on nodes, and classical coarsening on single unknowns.
        let matrix =
            if is_classical { system.stored()?.reblocked((1, 1)) } else { system.matrix()? };
        let work = if cycles.most > 1 { system.vectors() } else { Default::default() };
        Ok(Gamg {
            settings: settings.clone(),
            system: system.clone(),
            matrix,
            multigrid: None,
            work,
        })
    })
}

struct GamgSettings {
    most_levels: usize,
    cycles: Cycles,
    coarsening: Coarsening,
    reuse: Option<bool>,
    use_operator: bool,
    is_single: bool,
    pub(crate) monitor: bool,
    schedule: CycleSchedule,
    log: Arc<NodeLog>,
    smoothers: Smoothers,
    coarse: Builder<dyn InnerKsp>,
}

/// How often hypre's BoomerAMG, in whose place this node may run, is to cycle in one application.
#[derive(Clone, Copy)]
struct Cycles {
    most: usize,
    /// They end once the residual has fallen by this factor.
    tolerance: f64,
}

impl Cycles {
    const ONE: Self = Self { most: 1, tolerance: 0.0 };

    fn read(options: &mut Planner, is_hypre: bool) -> Self {
        let read = |options: &mut Planner| {
            let help = "The most cycles in each application; by default one";
            let most = options.optional("pc_hypre_boomeramg_max_iter", Kind::count(1..), help);
            let help = "End those cycles when the residual has fallen by this factor";
            (most, options.optional("pc_hypre_boomeramg_tol", Kind::real(0.0..), help))
        };
        let (most, tolerance) =
            options.when(is_hypre, "the type is hypre", read).unwrap_or_default();
        if most.is_some() || tolerance.is_some() {
            options.respell("pc_type", Some("hypre"));
        }
        Self { most: most.unwrap_or(1), tolerance: tolerance.unwrap_or(0.0) }
    }
}

#[derive(Clone, Copy)]
enum Method {
    Aggregation(Aggregation),
    Classical(Classical),
}

struct Coarsening {
    method: Method,
    thresholds: Vec<f64>,
    threshold_scale: f64,
    coarse_limit: usize,
    /// The fewest unknowns that a rank is to have on a coarse level.
    rank_limit: usize,
}

impl Coarsening {
    fn read(options: &mut Planner, is_hypre: bool) -> Self {
        let is_classical = options.get(
            "pc_gamg_type",
            Kind::choice(&[("agg", false), ("classical", true)]),
            if is_hypre { "classical" } else { "agg" },
            "Smoothed aggregation, or the classical coarsening that `hypre` runs",
        );
        let aggregation = options.when(!is_classical, "the gamg type is agg", Aggregation::read);
        let classical = options.when(is_classical, "the gamg type is classical", Classical::read);
        let method = aggregation.map(Method::Aggregation).or(classical.map(Method::Classical));
        let key = match is_classical || options.describing() {
            true => "pc_gamg_threshold|pc_hypre_boomeramg_strong_threshold",
            false => "pc_gamg_threshold",
        };
        Self {
            method: method.expect("one of the two conditions holds"),
            thresholds: options.get(
                key,
                Kind::real(..1.0).list(),
                if is_classical { "0.25" } else { "0" },
                "Coarsen only along entries above this, relative to the diagonal; for classical, \
                 relative to the row's strongest and by default 0.25. One value a level, from the \
                 finest",
            ),
            threshold_scale: options.real(
                "pc_gamg_threshold_scale",
                1.0,
                0.0..,
                "Multiplies the threshold at each level after the last one listed",
            ),
            coarse_limit: options.count(
                "pc_gamg_coarse_eq_limit",
                50,
                1..,
                "Stop at a level with at most this many unknowns",
            ),
            rank_limit: options.count(
                "pc_gamg_process_eq_limit",
                50,
                1..,
                "Move a coarse level to fewer ranks, so that each has at least this many unknowns",
            ),
        }
    }

    /// Stands in while a node is only described.
    fn unplanned() -> Self {
        let method = Method::Aggregation(Aggregation::default());
        Self {
            method,
            thresholds: Vec::new(),
            threshold_scale: 1.0,
            coarse_limit: 1,
            rank_limit: 1,
        }
    }

    fn is_classical(&self) -> bool {
        matches!(self.method, Method::Classical(_))
    }

    /// The threshold of the level that lies `depth` below the finest.
    fn threshold(&self, depth: usize) -> f64 {
        let listed = depth.min(self.thresholds.len().saturating_sub(1));
        let scale = self.threshold_scale.powi((depth - listed) as i32);
        self.thresholds.get(listed).map_or(0.0, |threshold| threshold * scale)
    }
}

struct Gamg {
    settings: Arc<GamgSettings>,
    system: System,
    matrix: Arc<Matrix>,
    multigrid: Option<Multigrid>,
    /// The residual and the correction of a further cycle.
    work: [Vec<f64>; 2],
}

impl Gamg {
    /// The system of each level, from the finest, and the transfers between them.
    fn coarsen(&self) -> Result<(Vec<System>, Vec<Galerkin>)> {
        let GamgSettings { most_levels, coarsening, reuse, use_operator, .. } = &*self.settings;
        let mut matrix = self.matrix.clone();
        let mut coarsener = match coarsening.method {
            Method::Aggregation(it) => it.start(&self.system, &matrix, *reuse == Some(true)),
            Method::Classical(it) => it.start(&self.system, &matrix),
        };
        let operator = if matrix.block().0 == 1 { self.system.stored()? } else { matrix.clone() };
        operator.refresh()?;
        let null_space = coarsener.null_space();
        let finest = match use_operator {
            true => self.system.clone(),
            false => {
                let system = self.system.preconditioning();
                let operators = system.operators.multiplying_by(operator);
                System { operators, null_space, ..system }
            }
        };
        let mut systems = vec![finest];
        let mut transfers = Vec::new();
        while systems.len() < *most_levels
            && matrix.layout().total() > coarsening.coarse_limit as u64
        {
            let depth = transfers.len();
            let (threshold, least) = (coarsening.threshold(depth), coarsening.rank_limit);
            let Some(made) = coarsener.coarsen(&matrix, depth, threshold, least)? else {
                break;
            };
            let transfer = Galerkin::new(&matrix, made, self.settings.is_single)?;
            matrix = transfer.coarse.clone();
            let null_space = coarsener.null_space();
            systems.push(System { null_space, ..System::new(matrix.clone()) });
            transfers.push(transfer);
        }
        Ok((systems, transfers))
    }

    fn build(&self) -> Result<Multigrid> {
        let GamgSettings { schedule, log, smoothers, coarse, .. } = &*self.settings;
        let (systems, transfers) = log.run(Work::Analyse, self.system.comm(), || self.coarsen())?;
        let finest = transfers.len();
        self.report(&transfers);
        let mut levels = Vec::new();
        for (depth, transfer) in transfers.into_iter().enumerate() {
            let smoother = smoothers.of_level(finest - depth, finest);
            let below = systems[depth + 1].layout.owned();
            levels.push(CycleLevel::new(&systems[depth], smoother, Box::new(transfer), below)?);
        }
        Ok(Multigrid { schedule: *schedule, levels, coarse: coarse.bind(&systems[finest])? })
    }

    /// Lists the levels if asked to, and names those that were given options in vain. Collective.
    fn report(&self, transfers: &[Galerkin]) {
        let GamgSettings { monitor, log, smoothers, .. } = &*self.settings;
        let comm = self.system.comm();
        let prefix = &log.prefix;
        let finest = transfers.len();
        if *monitor {
            let matrices = transfers.iter().rev().map(|transfer| &transfer.coarse);
            for (level, matrix) in matrices.chain([&self.matrix]).enumerate() {
                let size = matrix.layout().total();
                let entries = matrix.values().len();
                let entries = comm.all_sum(entries as f64);
                let ranks = format!(", on {} of {} ranks", matrix.layout().holders(), comm.size());
                let ranks = if comm.size() > 1 { &ranks } else { "" };
                let line = format_args!(
                    "{prefix}gamg level {level}: {size} unknowns, {entries} entries{ranks}"
                );
                log.print(comm, line);
            }
        }
        if log.work(Work::Analyse).0 == 1 {
            for level in smoothers.unused(finest) {
                let line = format_args!(
                    "`-{prefix}mg_levels_{level}_*` is not used: gamg's finest level is {finest}"
                );
                log.print(comm, line);
            }
        }
    }
}

impl Inverse for Gamg {
    fn update(&mut self) -> Result<()> {
        self.matrix.refresh()?;
        let kept = self.multigrid.take().filter(|_| self.settings.reuse != Some(false));
        let multigrid = kept.map_or_else(|| self.build(), Ok)?;
        self.multigrid.insert(multigrid).update()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let early = || Error::input("gamg was applied before its first update");
        let multigrid = self.multigrid.as_mut().ok_or_else(early)?;
        multigrid.apply(b, x)?;
        let Cycles { most, tolerance } = self.settings.cycles;
        let (comm, [residual, correction]) = (self.system.comm(), &mut self.work);
        for _ in 1..most {
            self.matrix.residual(b, x, residual)?;
            if tolerance > 0.0 && vector::norm(comm, residual) <= tolerance * vector::norm(comm, b)
            {
                break;
            }
            multigrid.apply(residual, correction)?;
            vector::axpy(1.0, correction, x);
        }
        Ok(())
    }
}
