//! Backward differentiation with steps of any sizes: the rate is the slope of the polynomial through the
//! new value and the latest ones.
//!
//! As in PETSc, half a step of implicit Euler gives the first step a second point, and the order then
//! rises by one in each step. At order 1 there is no such point, and so the first step has no estimate.

use std::sync::Arc;

use crate::error::Result;
use crate::options::Kind;
use crate::solver::ts::past::{Curve, Past, slopes};
use crate::solver::ts::scheme::{Attempt, Integrator, Scheme};
use crate::solver::ts::stage::{Stage, StageSolver};
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Integrator> =
    NodeType::new("bdf", "Backward differentiation formulas", plan);

fn plan(options: &mut Planner) -> Integrator {
    let usual = if options.info().has_picard { 4 } else { 2 };
    let order =
        options.count("ts_bdf_order", usual, 1..=6, "The order; for a flow the default is 4");
    let help = "Guess each solution from the earlier ones";
    let extrapolates = options.get("ts_bdf_initial_guess_extrapolate", Kind::flag(), "true", help);
    let scheme = Arc::new(Bdf { order, extrapolates });
    Integrator {
        scheme,
        memory: order + 1,
        coupled: 1,
        is_staged: false,
        needs_rate: false,
        adapts: true,
        grows_slowly: true,
    }
}

struct Bdf {
    order: usize,
    extrapolates: bool,
}

impl Scheme for Bdf {
    fn attempt(&self, solver: &mut StageSolver, past: &Past, size: f64) -> Result<Attempt> {
        let (start, end) = (past.time(), past.time() + size);
        let mut half = None;
        if past.points.len() == 1 && self.order > 1 {
            let stage = Stage { time: start + size / 2.0, shift: 2.0 / size, base: past.x() };
            let [x, _] = solver.solve(stage, past.x().to_vec())?;
            half = Some((start + size / 2.0, x));
        }
        let mut known = past.latest(self.order + 1);
        known.0.extend(half.iter().map(|(time, x)| (*time, &x[..])));
        let latest = |count: usize| Curve(known.0.iter().copied().take(count).collect());
        let weights = |count: usize| slopes(&[vec![end], latest(count).times()].concat(), end);

        let order = self.order.min(known.0.len());
        let own = weights(order);
        let base = known.combined(&Vec::from_iter(own[1..].iter().map(|weight| -weight / own[0])));
        let guess =
            latest(if self.extrapolates { order + usize::from(!solver.is_retry) } else { 1 })
                .at(end);
        let [x, rate] = solver.solve(Stage { time: end, shift: own[0], base: &base }, guess)?;

        // The formulas of two orders differ by the error of the lower.
        let order = order.min(known.0.len() - 1);
        let error = (order > 0).then(|| {
            let (lower, higher) = (weights(order), weights(order + 1));
            let lacking = |k: usize| (lower.get(k).unwrap_or(&0.0) - higher[k]) / lower[0];
            let weights = Vec::from_iter((0..order + 2).map(lacking));
            (latest(order + 1).after(end, &x).combined(&weights), order + 1)
        });
        Ok(Attempt { points: vec![(end, x)], rate, error, earlier: half })
    }
}
