//! Multigrid cycles over any hierarchy of levels.

use crate::error::Result;
use crate::linalg::vector;
use crate::options::Prefix;
use crate::solver::ksp::Ksp;
use crate::solver::{Builder, Inverse, Outline, Planner};

/// The way between a level and the one below.
pub(super) trait Transfer: Send {
    fn update(&mut self) -> Result<()>;
    /// Overwrites `fine` with the prolongation of `coarse`.
    fn prolong(&mut self, coarse: &[f64], fine: &mut [f64]) -> Result<()>;
    /// Overwrites `coarse` with the restriction of the residual `fine`.
    fn restrict(&mut self, fine: &[f64], coarse: &mut [f64]) -> Result<()>;
}

/// The order in which the levels are visited.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    /// Whether to start from the coarsest level and do one cycle on each finer one.
    full: bool,
    /// How often a cycle visits the level below.
    visits: usize,
}

impl Schedule {
    pub fn read(options: &mut Planner) -> Self {
        let help = "One cycle from the finest level, or one on each level from the coarsest up";
        let full = options.choice("pc_mg_type", &[("multiplicative", false), ("full", true)], help);
        let visits =
            options.choice("pc_mg_cycle_type", &[("v", 1), ("w", 2)], "The shape of a cycle");
        Self { full, visits }
    }
}

/// Plans the smoother of a level; the coarsest is level 0.
pub(super) fn plan_smoother(options: &mut Planner, level: usize, outline: Outline) -> Builder<Ksp> {
    let number = if options.describing() { "<n>".to_owned() } else { level.to_string() };
    let prefix = Prefix::new(format!("mg_levels_{number}_")).refining("mg_levels_");
    let prefix = prefix.with("ksp_type", "richardson").with("pc_type", "jacobi");
    let prefix = prefix
        .with("ksp_max_it", "2")
        .with("ksp_norm_type", "none")
        .with("ksp_convergence_test", "skip");
    options.ksp(prefix, outline, "The smoother of a level, before and after the coarse correction")
}

pub(super) fn plan_coarse(options: &mut Planner, outline: Outline) -> Builder<Ksp> {
    options.ksp(
        Prefix::new("mg_coarse_").applying("lu"),
        outline,
        "The solver of the coarsest level",
    )
}

/// A level above the coarsest.
pub(super) struct Level {
    smoother: Box<Ksp>,
    transfer: Box<dyn Transfer>,
    work: Vec<f64>,
    coarse_b: Vec<f64>,
    coarse_x: Vec<f64>,
}

impl Level {
    /// A level whose `transfer` leads to `coarse` unknowns on this rank.
    pub fn new(smoother: Box<Ksp>, transfer: Box<dyn Transfer>, coarse: usize) -> Self {
        let work = smoother.system().layout.zeros();
        Self { smoother, transfer, work, coarse_b: vec![0.0; coarse], coarse_x: vec![0.0; coarse] }
    }
}

pub(super) struct Multigrid {
    pub schedule: Schedule,
    /// The finest first.
    pub levels: Vec<Level>,
    pub coarse: Box<Ksp>,
}

impl Inverse for Multigrid {
    fn update(&mut self) -> Result<()> {
        for level in &mut self.levels {
            level.smoother.update()?;
            level.transfer.update()?;
        }
        self.coarse.update()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let mut walk = Walk { visits: self.schedule.visits, coarse: &mut self.coarse };
        if self.schedule.full {
            walk.full(&mut self.levels, b, x)
        } else {
            walk.cycle(&mut self.levels, b, x, false)
        }
    }
}

struct Walk<'a> {
    visits: usize,
    coarse: &'a mut Ksp,
}

impl Walk<'_> {
    /// One cycle on the first of `levels`, from zero or from the guess in `x`.
    fn cycle(
        &mut self,
        levels: &mut [Level],
        b: &[f64],
        x: &mut [f64],
        has_guess: bool,
    ) -> Result<()> {
        let Some((level, below)) = levels.split_first_mut() else { return self.coarse.apply(b, x) };
        let Level { smoother, transfer, work, coarse_b, coarse_x } = level;
        if has_guess {
            smoother.improve(b, x)?
        } else {
            smoother.apply(b, x)?
        }
        smoother.system().operator.residual(b, x, work)?;
        transfer.restrict(work, coarse_b)?;
        for visit in 0..if below.is_empty() { 1 } else { self.visits } {
            self.cycle(below, coarse_b, coarse_x, visit > 0)?;
        }
        transfer.prolong(coarse_x, work)?;
        vector::axpy(1.0, work, x);
        smoother.improve(b, x)
    }

    /// A cycle whose guess is the prolonged full solve of the level below.
    fn full(&mut self, levels: &mut [Level], b: &[f64], x: &mut [f64]) -> Result<()> {
        if let Some((level, below)) = levels.split_first_mut() {
            level.transfer.restrict(b, &mut level.coarse_b)?;
            self.full(below, &level.coarse_b, &mut level.coarse_x)?;
            level.transfer.prolong(&level.coarse_x, x)?;
        }
        self.cycle(levels, b, x, true)
    }
}
