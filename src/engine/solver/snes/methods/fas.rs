//! The full approximation scheme, which is multigrid for nonlinear equations.
//!
//! From an iterate x, whose injection is x0, the coarse level solves Fc(xc) = Fc(x0) - R F(x), and the
//! correction is P (xc - x0): Brandt, Math. Comp. 31 (1977).

use std::sync::Arc;

use crate::error::{Reason, Result};
use crate::linalg::vector;
use crate::options::{Kind, Prefix};
use crate::solver::snes::coarse;
use crate::solver::snes::equations::{CoarseLevel, Equations, WithRightHandSide};
use crate::solver::snes::line_search::{LineSearch, Searcher};
use crate::solver::snes::method::{Nonlinear, SnesMethod, holds_vectors};
use crate::solver::snes::point::{Point, Residual};
use crate::solver::snes::properties::Properties;
use crate::solver::snes::run::Run;
use crate::solver::snes::solver::Snes;
use crate::solver::{Builder, Coarser, NodeType, Planner};

pub(crate) const NODE: NodeType<Nonlinear> =
    NodeType::new("fas", "Nonlinear multigrid by the full approximation scheme", plan);

/// The ways in which the solver of a level may end without failing the cycle.
const FORGIVEN: [Reason; 2] = [Reason::DivergedMaxIt, Reason::DivergedLineSearch];

#[derive(Clone, Copy, PartialEq)]
enum Scheme {
    /// Smooth, correct, and smooth again.
    Multiplicative,
    /// Smooth, and search along the correction of the iterate from before that.
    Additive,
    /// Correct by the same scheme and a further cycle, and then cycle.
    Full,
    /// Correct, and smooth.
    Cascade,
}

struct FasPlan {
    scheme: Scheme,
    /// How often a cycle visits the level below.
    visits: usize,
    /// The steps of a smoother before and after the correction, if they replace its own number.
    steps: Option<[usize; 2]>,
    search: Option<LineSearch>,
    /// From the coarsest.
    levels: Vec<Builder<Snes>>,
}

fn plan(options: &mut Planner) -> Nonlinear {
    holds_vectors(options, 3);
    let infos = options.levels_in_use("snes_fas_levels");
    let (used, on_level) = (infos.len(), |level: usize| infos[level.min(infos.len() - 1)].clone());
    let schemes = [
        ("multiplicative", Scheme::Multiplicative),
        ("additive", Scheme::Additive),
        ("full", Scheme::Full),
        ("kaskade", Scheme::Cascade),
    ];
    let help = "A cycle from the finest level; smoothing and correction from the same iterate; or from \
                the coarsest up, a cycle or a smoothing on each";
    let scheme = options.choice("snes_fas_type", &schemes, help);
    let visits =
        options.count("snes_fas_cycles", 1, 1.., "How often a cycle visits the level below");
    let [down, up] = [("down", "before"), ("up", "after")].map(|(way, when)| {
        let help =
            format!("The steps of a smoother {when} the correction; by default its own number");
        options.optional(&format!("snes_fas_smooth{way}"), Kind::count(0..), &help)
    });
    let steps = down.or(up).map(|_| [down, up].map(|steps| steps.unwrap_or(1)));
    let search = options.when(scheme == Scheme::Additive, "the scheme is additive", |options| {
        LineSearch::read(options, "l2")
    });

    let condition = "there is more than one level (see `-mesh_refine`)";
    let smoothers = options.when(used > 1, condition, |options| {
        let plan = |level: usize| {
            let number = if options.describing() { "<n>".to_owned() } else { level.to_string() };
            let prefix = Prefix::numbered("fas_levels_", number).with("snes_type", "nrichardson");
            options.snes(prefix.stepping_once(), on_level(level), "The smoother of a level")
        };
        (1..used.max(2)).rev().map(plan).collect::<Vec<_>>()
    });
    let mut levels = smoothers.unwrap_or_default();
    // As in PETSc, the coarsest level's solver counts as a smoother on the way down.
    let prefix = Prefix::new("fas_coarse_");
    let prefix =
        down.into_iter().fold(prefix, |it, steps| it.with("snes_max_it", &steps.to_string()));
    let coarse = options.snes(prefix, on_level(0), "The solver of the coarsest level");
    levels.push(coarse);
    levels.reverse();
    let plan = Arc::new(FasPlan { scheme, visits, steps, search, levels });
    Nonlinear::new(Properties { usages: &[], ..Properties::SLOW }, move |_| {
        Ok(Fas { plan: plan.clone(), finest: None })
    })
}

struct Fas {
    plan: Arc<FasPlan>,
    /// The levels come from the equations, so they are bound at the first step.
    finest: Option<FasLevel>,
}

impl SnesMethod for Fas {
    fn step(&mut self, run: &mut Run, point: &mut Point) -> Result<bool> {
        let plan = &*self.plan;
        let finest = match &mut self.finest {
            Some(finest) => finest,
            none => none.insert(FasLevel::new(plan, plan.levels.len() - 1, run.equations())?),
        };
        let is_first = run.progress.clock().0 == 0;
        match plan.scheme {
            Scheme::Full => {
                finest.ascend(plan, run, point, !is_first)?;
                finest.cycle(plan, run, point, false)?;
            }
            _ => finest.cycle(plan, run, point, true)?,
        }
        Ok(false)
    }
}

struct FasLevel {
    solver: Box<Snes>,
    below: Option<Box<Below>>,
}

/// The level below another, and the vectors of its correction.
struct Below {
    transfer: Box<dyn CoarseLevel>,
    linear: Coarser,
    level: FasLevel,
    /// On the coarse level: the injected iterate, the iterate, its residual and the right-hand side.
    coarse: [Vec<f64>; 4],
    /// What is to be subtracted from the fine iterate.
    correction: Vec<f64>,
    search: Option<Searcher>,
}

/// What a coarse level is to do with its equations.
type Work<'a> = dyn Fn(&mut FasLevel, &mut Run, &mut Point) -> Result<()> + 'a;

impl FasLevel {
    fn new(plan: &FasPlan, number: usize, equations: &dyn Equations) -> Result<Self> {
        let (solver, system) = (&plan.levels[number], equations.jacobian());
        let mut below = None;
        if number > 0 {
            let transfer = coarse::below(equations)?;
            let (linear, mut level) = (transfer.coarser()?, None);
            transfer.visit(equations, &mut |coarse| {
                level = Some(Self::new(plan, number - 1, coarse)?);
                Ok(())
            })?;
            below = level.map(|level| {
                let (coarse, correction) = (transfer.system().vectors(), system.vector());
                let search = plan.search.map(|search| search.bind(&system));
                Box::new(Below { transfer, linear, level, coarse, correction, search })
            });
        }
        Ok(Self { solver: solver.bind(&system)?, below })
    }

    fn smooth(
        &mut self,
        plan: &FasPlan,
        run: &mut Run,
        point: &mut Point,
        is_upward: bool,
    ) -> Result<()> {
        if let Some(steps) = plan.steps.filter(|_| self.below.is_some()) {
            self.solver.set_steps(steps[usize::from(is_upward)]);
        }
        run.progress.count_linear(self.solver.improve_despite(
            &FORGIVEN,
            run.equations(),
            point,
        )?);
        Ok(())
    }

    /// One cycle from this level, which may leave out its first smoothing.
    fn cycle(
        &mut self,
        plan: &FasPlan,
        run: &mut Run,
        point: &mut Point,
        smooths_first: bool,
    ) -> Result<()> {
        let is_coarsest = self.below.is_none();
        if is_coarsest
            || (smooths_first && matches!(plan.scheme, Scheme::Multiplicative | Scheme::Full))
        {
            self.smooth(plan, run, point, false)?;
        }
        let Some(below) = &mut self.below else { return Ok(()) };
        below.solve(run, point, &|level, run, point| {
            (0..plan.visits).try_for_each(|done| {
                level.cycle(plan, run, point, done == 0 || plan.scheme != Scheme::Full)
            })
        })?;
        if plan.scheme != Scheme::Additive {
            below.correct(run, point)?;
            return self.smooth(plan, run, point, true);
        }
        self.smooth(plan, run, point, false)?;
        if let Some(Below { search: Some(search), correction, .. }) = self.below.as_deref_mut() {
            search.search(run, point, correction, None)?;
        }
        Ok(())
    }

    /// The first half of a full cycle.
    fn ascend(
        &mut self,
        plan: &FasPlan,
        run: &mut Run,
        point: &mut Point,
        smooths_first: bool,
    ) -> Result<()> {
        if smooths_first || self.below.is_none() {
            self.smooth(plan, run, point, false)?;
        }
        let Some(below) = &mut self.below else { return Ok(()) };
        below.solve(run, point, &|level, run, point| {
            level.ascend(plan, run, point, smooths_first)?;
            let cycles = if level.below.is_some() { plan.visits } else { 0 };
            (0..cycles).try_for_each(|_| level.cycle(plan, run, point, false))
        })?;
        below.correct(run, point)?;
        self.smooth(plan, run, point, true)
    }
}

impl Below {
    /// Poses the coarse problem of `point`, and finds the correction that `work` makes of it.
    fn solve(&mut self, run: &mut Run, point: &Point, work: &Work) -> Result<()> {
        let Self { transfer, linear, level, coarse: [start, x, f, b], correction, .. } = self;
        transfer.inject(point.x, start)?;
        linear.restriction.apply(point.f, f)?;
        vector::copy(start, x);
        transfer.visit(run.equations(), &mut |equations| {
            Residual { equations, ..run.residual }.evaluate(start, b)?;
            vector::axpy(-1.0, f, b);
            let norm = vector::norm(run.comm(), f);
            work(level, &mut run.on(&WithRightHandSide { equations, b }), &mut Point { x, f, norm })
        })?;
        vector::axpy(-1.0, x, start);
        linear.interpolation.apply(start, correction)
    }

    fn correct(&self, run: &Run, point: &mut Point) -> Result<()> {
        vector::axpy(-1.0, &self.correction, point.x);
        run.residual.renew(point)
    }
}
