//! Diagonally implicit Runge-Kutta methods. Those here are L-stable, their first stage is explicit, and
//! their last is the solution. So they keep constraints, and their stages are of order two.
//!
//! Kennedy and Carpenter, NASA/TM-2016-219173.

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
    Integrator { scheme, memory: 2, coupled: 1, is_staged: false, needs_rate: true, adapts: true }
}

struct Dirk {
    order: usize,
    /// The diagonal of the tableau.
    gamma: f64,
    /// Each implicit stage's weights of the stages before it.
    rows: Vec<Vec<f64>>,
    /// The weights of the method of one order less.
    embedded: Vec<f64>,
}

fn second_order() -> Dirk {
    let g = 1.0 - FRAC_1_SQRT_2;
    let second = g * (-2.0 + 7.0 * g - 5.0 * g * g + 4.0 * g.powi(3)) / (2.0 * (2.0 * g - 1.0));
    let third = -2.0 * g * g * (1.0 - g + g * g) / (2.0 * g - 1.0);
    let rows = vec![vec![g], vec![FRAC_1_SQRT_2 / 2.0; 2]];
    Dirk { order: 2, gamma: g, rows, embedded: vec![1.0 - second - third, second, third] }
}

fn third_order() -> Dirk {
    let (g, c) = (0.435_866_521_508_459, 0.6);
    let a = c * (c - 2.0 * g) / (4.0 * g);
    let second = (-2.0 + 3.0 * c + 6.0 * g * (1.0 - c)) / (12.0 * g * (c - 2.0 * g));
    let third = (1.0 - 6.0 * g + 6.0 * g * g) / (3.0 * c * (c - 2.0 * g));
    let rows = vec![vec![g], vec![c - a - g, a], vec![1.0 - second - third - g, second, third]];
    let embedded = vec![
        2_756_255_671_327.0 / 12_835_298_489_170.0,
        -10_771_552_573_575.0 / 22_201_958_757_719.0,
        9_247_589_265_047.0 / 10_645_013_368_117.0,
        2_193_209_047_091.0 / 5_459_859_503_100.0,
    ];
    Dirk { order: 3, gamma: g, rows, embedded }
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
            let share =
                if count == self.rows.len() { 1.0 } else { row.iter().sum::<f64>() + self.gamma };
            let time = past.time() + share * size;
            let known = values.iter().rev().chain(&past.points).take(3);
            let guess = Curve(known.map(|(time, x)| (*time, &x[..])).collect()).at(time);
            let stage =
                Stage { time, shift: 1.0 / (self.gamma * size), base: &advanced(row, &rates) };
            let [x, rate] = solver.solve(stage, guess)?;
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
