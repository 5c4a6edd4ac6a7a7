//! Collocation methods: a polynomial from the last solution whose slope meets the equations at s times
//! in the step. Radau's times give order 2s - 1 and L-stability, and Gauss's give order 2s.
//!
//! All stages are solved together, with the Jacobian of the last one for each. Hairer and Wanner, Solving
//! Ordinary Differential Equations II, IV.5 and IV.8.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::{Dense, vector};
use crate::options::Kind;
use crate::solver::operators::Pmat;
use crate::solver::snes::equations::Equations;
use crate::solver::system::missing;
use crate::solver::ts::coupled::Coupled;
use crate::solver::ts::past::{Curve, Past, slopes};
use crate::solver::ts::scheme::{Attempt, Integrator, Scheme};
use crate::solver::ts::stage::{Evolution, StageSolver};
use crate::solver::{NodeType, Planner, System};

pub(crate) const NODE: NodeType<Integrator> =
    NodeType::new("irk", "Fully implicit Runge-Kutta methods", plan);

/// The estimate differentiates the stages, which magnifies what the nonlinear solver leaves by about this
/// factor. A shorter step would not mend that, so the solver has to leave less.
const MAGNIFIED: f64 = 30.0;

fn plan(options: &mut Planner) -> Integrator {
    let is_flow = options.info().has_picard;
    let types = Kind::choice(&[("gauss", false), ("radau", true)]);
    let help = "Gauss's method, or Radau IIA, which is the default for a flow";
    let is_radau = options.get("ts_irk_type", types, if is_flow { "radau" } else { "gauss" }, help);
    if is_flow && !is_radau {
        options
            .refuse("ts_irk_type", "Gauss's method makes a flow's pressure oscillate; use radau");
    }
    let stages = options.count("ts_irk_nstages", 3, 1..=7, "The number of stages");
    options.needs_matrix();
    if options.info().pmat == Pmat::BesideProducts && !is_flow {
        options.refuse("ts_type", "irk needs the entries of the Jacobian, which is matrix-free");
    }
    let scheme = Arc::new(Collocation { nodes: nodes(stages, is_radau) });
    Integrator {
        scheme,
        memory: stages + 1,
        coupled: stages,
        is_staged: true,
        needs_rate: is_radau,
        adapts: is_radau,
        grows_slowly: false,
    }
}

/// Zero, and then the roots in (0, 1] of Legendre's polynomial of this degree, less the one before it for
/// Radau's. Bisection finds each between two points of a grid that parts them all.
fn nodes(degree: usize, is_radau: bool) -> Vec<f64> {
    const GRID: usize = 997;
    let is_positive = |c: f64| {
        let next = |(before, last): (f64, f64), k: f64| {
            (last, ((2.0 * k + 1.0) * (2.0 * c - 1.0) * last - k * before) / (k + 1.0))
        };
        let (before, last) = (0..degree).map(|k| k as f64).fold((0.0, 1.0), next);
        last > if is_radau { before } else { 0.0 }
    };
    let cells = (0..GRID - 1).map(|k| [k, k + 1].map(|k| k as f64 / GRID as f64));
    let halved = |[a, b]: [f64; 2], _| {
        let middle = (a + b) / 2.0;
        if is_positive(middle) == is_positive(a) { [middle, b] } else { [a, middle] }
    };
    let roots = cells
        .filter(|&[a, b]| is_positive(a) != is_positive(b))
        .map(|it| (0..60).fold(it, halved)[0]);
    [0.0].into_iter().chain(roots).chain(is_radau.then_some(1.0)).collect()
}

struct Collocation {
    /// As shares of the step.
    nodes: Vec<f64>,
}

/// The equations of all stages of one step.
struct AllStages<'a> {
    evolution: Evolution<'a>,
    coupled: &'a Coupled,
    nodes: &'a [f64],
    past: &'a Past,
    size: f64,
}

impl AllStages<'_> {
    fn time(&self, stage: usize) -> f64 {
        self.past.time() + self.nodes[stage + 1] * self.size
    }

    fn values(&self, x: &[f64]) -> Vec<Vec<f64>> {
        self.coupled.stages.0.iter().map(|stage| stage.gathered(x)).collect()
    }

    /// The slope at a `share` of the step. Differences keep the rounding in proportion to the change.
    fn rate(&self, values: &[Vec<f64>], share: f64) -> Vec<f64> {
        let mut rate = vec![0.0; values[0].len()];
        for (weight, x) in slopes(self.nodes, share)[1..].iter().zip(values) {
            let changes = x.iter().zip(self.past.x()).map(|(x, start)| x - start);
            rate.iter_mut()
                .zip(changes)
                .for_each(|(rate, change)| *rate += weight / self.size * change);
        }
        rate
    }
}

impl Equations for AllStages<'_> {
    fn jacobian(&self) -> System {
        self.coupled.system.clone()
    }

    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()> {
        let (values, mut own) = (self.values(x), vec![0.0; self.past.x().len()]);
        for (k, stage) in self.coupled.stages.0.iter().enumerate() {
            let rate = self.rate(&values, self.nodes[k + 1]);
            self.evolution.residual(self.time(k), &values[k], rate, &mut own)?;
            stage.scatter(&own, f);
        }
        Ok(())
    }

    fn linearise(&self, x: &[f64]) -> Result<()> {
        let (values, count, unit) = (self.values(x), self.nodes.len() - 1, self.evolution.unit);
        let entry =
            |i: usize, j: usize| slopes(self.nodes, self.nodes[i + 1])[j + 1] * unit / self.size;
        self.coupled.update(Dense::from_fn(count, count, entry), &|shift| {
            let rate = self.rate(&values, self.nodes[count]);
            self.evolution.linearise(self.time(count - 1), &values[count - 1], rate, shift / unit)
        })
    }
}

impl Scheme for Collocation {
    fn attempt(&self, solver: &mut StageSolver, past: &Past, size: f64) -> Result<Attempt> {
        let coupled = &solver.coupled.clone().ok_or_else(|| missing("stages"))?;
        let (evolution, nodes, count) = (solver.evolution, &self.nodes[..], self.nodes.len() - 1);
        let all = AllStages { evolution, coupled, nodes, past, size };
        let (mut x, last) = (coupled.system.vector(), &coupled.stages.0[count - 1]);
        for (k, stage) in coupled.stages.0.iter().enumerate() {
            let mut guess =
                past.latest(if solver.is_retry { 1 } else { 4.min(count + 1) }).at(all.time(k));
            evolution.constrain(all.time(k), &mut guess)?;
            stage.scatter(&guess, &mut x);
        }
        let norm = solver.norm.map(|norm| {
            |y: &[f64], x: &[f64]| MAGNIFIED * norm.of(&last.gathered(y), &last.gathered(x))
        });
        solver.solve_equations(&all, 1.0 / size, norm.as_ref().map(|it| it as _), &mut x)?;

        let (values, end) = (all.values(&x), past.time() + size);
        let rate = all.rate(&values, 1.0);
        // The slope at the start is the one thing that is known and that the polynomial has not used.
        let mut error = all.rate(&values, 0.0);
        let weight = size / (count + 1) as f64;
        vector::axpby(weight, &past.rate, -weight, &mut error);
        let error = (past.steps > 0 || nodes[count] == 1.0).then_some((error, count + 1));
        let mut points =
            Vec::from_iter(values.into_iter().enumerate().rev().map(|(k, x)| (all.time(k), x)));
        if nodes[count] < 1.0 {
            let known = points.iter().map(|(time, x)| (*time, &x[..]));
            let x = Curve(known.collect()).after(past.time(), past.x()).at(end);
            points.insert(0, (end, x));
        }
        Ok(Attempt { points, rate, error, earlier: None })
    }
}
