//! Multigrid cycles over any hierarchy of levels.

use crate::error::Result;
use crate::linalg::vector;
use crate::options::Prefix;
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::{Builder, Planner, System, SystemInfo};

/// The way between a level and the one below.
pub(crate) trait Transfer: Send {
    fn update(&mut self) -> Result<()>;
    /// Overwrites `fine` with the prolongation of `coarse`.
    fn prolong(&mut self, coarse: &[f64], fine: &mut [f64]) -> Result<()>;
    /// Overwrites `coarse` with the restriction of the residual `fine`.
    fn restrict(&mut self, fine: &[f64], coarse: &mut [f64]) -> Result<()>;
}

/// The order in which the levels are visited.
#[derive(Clone, Copy)]
pub(crate) struct CycleSchedule {
    scheme: Scheme,
    /// How often a cycle visits the level below.
    visits: usize,
    /// The cycles in one application.
    repeats: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Scheme {
    /// One cycle from the finest level.
    Multiplicative,
    /// From the coarsest level up, one cycle on each.
    Full,
    /// From the coarsest level up, one smoothing on each.
    Cascade,
    /// The sum of all levels' smoothings of the restricted right-hand side.
    Additive,
}

impl CycleSchedule {
    pub fn read(options: &mut Planner) -> Self {
        let schemes = [
            ("multiplicative", Scheme::Multiplicative),
            ("full", Scheme::Full),
            ("kaskade", Scheme::Cascade),
            ("additive", Scheme::Additive),
        ];
        let help = "One cycle from the finest level; from the coarsest up, a cycle or a smoothing \
                    on each; or the sum of all levels' smoothings";
        let scheme = options.choice("pc_mg_type", &schemes, help);
        let cycles = matches!(scheme, Scheme::Multiplicative | Scheme::Full);
        let visits = options.when(cycles, "multigrid is multiplicative or full", |options| {
            options.choice("pc_mg_cycle_type", &[("v", 1), ("w", 2)], "The shape of a cycle")
        });
        let repeats = options.when(
            scheme == Scheme::Multiplicative,
            "multigrid is multiplicative",
            |options| {
                options.count("pc_mg_multiplicative_cycles", 1, 1.., "Cycles in each application")
            },
        );
        Self { scheme, visits: visits.unwrap_or(1), repeats: repeats.unwrap_or(1) }
    }
}

/// Whether the smoother after the coarse correction has options of its own.
pub(crate) fn read_distinct_smoothers(options: &mut Planner) -> bool {
    let help = "Give the smoother after the coarse correction its own options, under `up_`";
    options.flag("pc_mg_distinct_smoothup", help)
}

/// The smoother of a level before the coarse correction, and after it if that is another.
#[derive(Clone)]
pub(crate) struct SmootherPlan(Builder<dyn InnerKsp>, Option<Builder<dyn InnerKsp>>);

impl SmootherPlan {
    /// Plans under the prefix that `prefix` makes of an ending, which is empty or `up_`.
    pub fn new(
        options: &mut Planner,
        prefix: impl Fn(&Planner, &str) -> Prefix,
        (info, is_distinct): (SystemInfo, bool),
        help: &str,
    ) -> Self {
        let down = options.ksp(prefix(options, ""), info.clone(), help);
        let up = options.when(is_distinct, "`-pc_mg_distinct_smoothup` is on", |options| {
            options.ksp(prefix(options, "up_"), info, "The same after the coarse correction")
        });
        Self(down, up)
    }

    /// For a numbered level of geometric multigrid; the coarsest is level 0.
    pub fn of_level(
        options: &mut Planner,
        level: usize,
        info: SystemInfo,
        is_distinct: bool,
    ) -> Self {
        let number = if options.describing() { "<n>".to_owned() } else { level.to_string() };
        let prefix = |_: &Planner, ending: &str| {
            let prefix = match ending {
                "" => Prefix::numbered("mg_levels_", &number),
                _ => Prefix::new(format!("mg_levels_{number}_{ending}"))
                    .refining(format!("mg_levels_{ending}")),
            };
            prefix.smoothing(["chebyshev", "sor", "2"])
        };
        let help = "The smoother of a level, before and after the coarse correction";
        Self::new(options, prefix, (info, is_distinct), help)
    }
}

impl Prefix {
    /// A child that takes some iterations of a method with a preconditioner and tests nothing, unless
    /// told otherwise.
    pub(super) fn smoothing(self, [ksp, pc, iterations]: [&str; 3]) -> Self {
        self.with("ksp_type", ksp)
            .with("pc_type", pc)
            .with("ksp_max_it", iterations)
            .with("ksp_norm_type", "none")
            .with("ksp_convergence_test", "skip")
    }
}

pub(crate) fn plan_coarse(options: &mut Planner, info: SystemInfo) -> Builder<dyn InnerKsp> {
    options.ksp(Prefix::new("mg_coarse_").applying("lu"), info, "The solver of the coarsest level")
}

/// A level above the coarsest.
pub(crate) struct CycleLevel {
    smoother: Box<dyn InnerKsp>,
    /// Takes its place after the coarse correction.
    up: Option<Box<dyn InnerKsp>>,
    transfer: Box<dyn Transfer>,
    work: Vec<f64>,
    coarse_b: Vec<f64>,
    coarse_x: Vec<f64>,
}

impl CycleLevel {
    /// The level of `system`, whose `transfer` leads to `coarse` unknowns on this rank. Collective.
    pub fn new(
        system: &System,
        SmootherPlan(down, up): &SmootherPlan,
        transfer: Box<dyn Transfer>,
        coarse: usize,
    ) -> Result<Self> {
        Ok(Self {
            smoother: down.bind(system)?,
            up: up.as_ref().map(|up| up.bind(system)).transpose()?,
            transfer,
            work: system.vector(),
            coarse_b: vec![0.0; coarse],
            coarse_x: vec![0.0; coarse],
        })
    }
}

pub(crate) struct Multigrid {
    pub schedule: CycleSchedule,
    /// The finest first.
    pub levels: Vec<CycleLevel>,
    pub coarse: Box<dyn InnerKsp>,
}

impl Inverse for Multigrid {
    fn update(&mut self) -> Result<()> {
        for level in &mut self.levels {
            level.smoother.update()?;
            level.up.iter_mut().try_for_each(|up| up.update())?;
            level.transfer.update()?;
        }
        self.coarse.update()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let mut recursion = Recursion { visits: self.schedule.visits, coarse: &mut *self.coarse };
        match self.schedule.scheme {
            Scheme::Multiplicative => (0..self.schedule.repeats)
                .try_for_each(|done| recursion.cycle(&mut self.levels, b, x, done > 0)),
            scheme => recursion.ascend(scheme, &mut self.levels, b, x),
        }
    }
}

struct Recursion<'a> {
    visits: usize,
    coarse: &'a mut dyn InnerKsp,
}

impl Recursion<'_> {
    /// One cycle on the first of `levels`, from zero or from the guess in `x`.
    fn cycle(
        &mut self,
        levels: &mut [CycleLevel],
        b: &[f64],
        x: &mut [f64],
        has_guess: bool,
    ) -> Result<()> {
        let Some((level, below)) = levels.split_first_mut() else { return self.coarse.apply(b, x) };
        let CycleLevel { smoother, up, transfer, work, coarse_b, coarse_x } = level;
        if has_guess {
            smoother.improve(b, x)?
        } else {
            smoother.apply(b, x)?
        }
        smoother.residual(b, x, work)?;
        transfer.restrict(work, coarse_b)?;
        for visit in 0..if below.is_empty() { 1 } else { self.visits } {
            self.cycle(below, coarse_b, coarse_x, visit > 0)?;
        }
        transfer.prolong(coarse_x, work)?;
        vector::axpy(1.0, work, x);
        up.as_mut().unwrap_or(smoother).improve(b, x)
    }

    /// Solves on the level below in the same way, and improves on the prolonged result.
    fn ascend(
        &mut self,
        scheme: Scheme,
        levels: &mut [CycleLevel],
        b: &[f64],
        x: &mut [f64],
    ) -> Result<()> {
        let Some((level, below)) = levels.split_first_mut() else { return self.coarse.apply(b, x) };
        level.transfer.restrict(b, &mut level.coarse_b)?;
        self.ascend(scheme, below, &level.coarse_b, &mut level.coarse_x)?;
        level.transfer.prolong(&level.coarse_x, x)?;
        match scheme {
            Scheme::Additive => {
                level.smoother.apply(b, &mut level.work)?;
                vector::axpy(1.0, &level.work, x);
                Ok(())
            }
            Scheme::Cascade => level.smoother.improve(b, x),
            Scheme::Multiplicative | Scheme::Full => self.cycle(levels, b, x, true),
        }
    }
}
