//! Diagonally implicit Runge-Kutta methods. Those here are L-stable, their first stage is explicit, and
//! their last is the solution. So they keep constraints, and their stages are of order two.
//!
//! They are TR-BDF2 with Hosea and Shampine's estimate of the error, and Kvaerno's method of order 3.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use crate::error::Result;
use crate::linalg::vector;
use crate::solver::ts::past::{Curve, Past};
use crate::solver::ts::scheme::{Attempt, Integrator, Scheme};
use crate::solver::ts::stage::{Stage, StageSolver};
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Integrator> =
    NodeType::new("dirk", "L-stable, diagonally implicit Runge-Kutta methods", plan);

fn plan(options: &mut Planner) -> Integrator {
    let types = [("es213sal", second_order as fn() -> Dirk), ("es324sal", third_order)];
    let help = "The method of order 2 with two implicit stages, or that of order 3 with three";
    let scheme = Arc::new(options.choice("ts_dirk_type", &types, help)());
    Integrator {
        scheme,
        memory: 2,
        coupled: 1,
        is_staged: false,
        needs_rate: true,
        adapts: true,
        grows_slowly: false,
    }
}

struct Dirk {
    order: usize,
    /// The diagonal of the tableau.
    gamma: f64,
    /// Each implicit stage's weights of the stages before it.
    rows: Vec<Vec<f64>>,
    /// The weights of a method of another order, whose difference from this one is the error.
    embedded: Vec<f64>,
}

fn second_order() -> Dirk {
    let (g, w) = (1.0 - FRAC_1_SQRT_2, FRAC_1_SQRT_2 / 2.0);
    let embedded = vec![(1.0 - w) / 3.0, w + 1.0 / 3.0, g / 3.0];
    Dirk { order: 2, gamma: g, rows: vec![vec![g], vec![w; 2]], embedded }
}

/// Its last two stages are both at the end of the step, where the first of them is of order 2.
fn third_order() -> Dirk {
    let g = 0.435_866_521_508_459;
    let rest = 1.0 - 2.0 * g;
    let a = rest / (4.0 * g);
    let (second, third) = (1.0 / (12.0 * g * rest), (1.0 - 6.0 * g * (1.0 - g)) / (3.0 * rest));
    let rows = vec![vec![g], vec![1.0 - a - g, a], vec![1.0 - second - third - g, second, third]];
    Dirk { order: 3, gamma: g, rows, embedded: vec![1.0 - a - g, a, g] }
}

impl Scheme for Dirk {
    fn attempt(&self, solver: &mut StageSolver, past: &Past, size: f64) -> Result<Attempt> {
        let (mut rates, mut values) = (vec![past.rate.clone()], Vec::<(f64, Vec<f64>)>::new());
        let advanced = |weights: &[f64], rates: &[Vec<f64>]| {
            let mut x = past.x().to_vec();
            weights
                .iter()
                .zip(rates)
                .for_each(|(weight, rate)| vector::axpy(size * weight, rate, &mut x));
            x
        };
        for (count, row) in (1..).zip(&self.rows) {
            let share = if count > 1 { 1.0 } else { 2.0 * self.gamma };
            let time = past.time() + share * size;
            let known = values.iter().rev().chain(&past.points).take(3);
            let guess = Curve(known.map(|(time, x)| (*time, &x[..])).collect()).at(time);
            let stage =
                Stage { time, shift: 1.0 / (self.gamma * size), base: &advanced(row, &rates) };
            let [x, rate] = solver.solve(stage, guess)?;
            values.retain(|earlier| earlier.0 != time);
            values.push((time, x));
            rates.push(rate);
        }
        let (mut error, points) =
            (advanced(&self.embedded, &rates), values.split_off(values.len() - 1));
        vector::axpy(-1.0, &points[0].1, &mut error);
        Ok(Attempt {
            points,
            rate: rates.pop().unwrap_or_default(),
            error: Some((error, self.order)),
            earlier: None,
        })
    }
}
