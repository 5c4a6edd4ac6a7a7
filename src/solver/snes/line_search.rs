//! Step lengths for Newton's method.
//!
//! Backtracking follows Dennis and Schnabel (1983), section 6.3; the secant search follows Brune,
//! Knepley, Smith and Tu, SIAM Review 57 (2015).

use crate::error::Result;
use crate::linalg::vector;
use crate::solver::{Planner, System};

/// Overwrites its second argument with the residual of its first, and gives the norm.
type Evaluate<'a> = dyn Fn(&[f64], &mut [f64]) -> Result<f64> + 'a;

/// The residual along x - lambda y.
pub(super) struct Line<'a> {
    system: &'a System,
    evaluate: &'a Evaluate<'a>,
    x: &'a [f64],
    y: &'a [f64],
    /// The last point that was tried, and its residual.
    point: &'a mut [f64],
    f: &'a mut [f64],
    start: f64,
    /// The step length and the norm of that point.
    last: Option<(f64, f64)>,
}

impl<'a> Line<'a> {
    /// On entry `f` is the residual of `x`, and `start` its norm.
    pub fn new(
        system: &'a System,
        evaluate: &'a Evaluate<'a>,
        x: &'a [f64],
        y: &'a [f64],
        point: &'a mut [f64],
        f: &'a mut [f64],
        start: f64,
    ) -> Self {
        Self { system, evaluate, x, y, point, f, start, last: None }
    }

    /// Moves to `lambda`, and gives the norm of the residual there.
    pub fn norm_at(&mut self, lambda: f64) -> Result<f64> {
        if let Some((_, norm)) = self.last.filter(|last| last.0 == lambda) {
            return Ok(norm);
        }
        vector::copy(self.x, self.point);
        vector::axpy(-lambda, self.y, self.point);
        let norm = (self.evaluate)(self.point, self.f)?;
        self.last = Some((lambda, norm));
        Ok(norm)
    }

    /// The slope of |F|^2 / 2 at zero, taken as downhill. It has to precede any move.
    fn slope(&mut self) -> Result<f64> {
        self.system.operator.apply(self.y, self.point)?;
        let slope = vector::dot(self.system.comm(), self.f, self.point).abs();
        Ok(if slope == 0.0 { -1.0 } else { -slope })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum LineSearchType {
    Backtrack,
    Basic,
    Secant,
}

#[derive(Clone, Copy)]
pub(super) struct LineSearch {
    rule: LineSearchType,
    damping: f64,
    /// The most refinements of the step length.
    max_it: usize,
    shortest: f64,
    longest: f64,
    /// The degree of backtracking's model.
    order: usize,
    /// Whether each accepted length is printed.
    pub monitor: bool,
    /// The share of the predicted decrease that backtracking asks for.
    alpha: f64,
}

impl LineSearch {
    pub fn read(options: &mut Planner) -> Self {
        let rules = [
            ("bt", LineSearchType::Backtrack),
            ("basic", LineSearchType::Basic),
            ("l2", LineSearchType::Secant),
            ("none", LineSearchType::Basic),
            ("secant", LineSearchType::Secant),
        ];
        let help = "Cubic backtracking, the whole step (also `none`), or a secant search on |F|^2 (also `secant`)";
        let rule = options.choice("snes_linesearch_type", &rules, help);
        let damping =
            options.positive("snes_linesearch_damping", 1.0, "The first step length tried");
        let limits =
            options.when(rule != LineSearchType::Basic, "the line search is bt or l2", |options| {
                let usual = if rule == LineSearchType::Secant { 1 } else { 40 };
                let max_it = options.count(
                    "snes_linesearch_max_it",
                    usual,
                    0..,
                    "The most refinements of the length; 1 for l2",
                );
                let shortest = options.positive(
                    "snes_linesearch_minlambda",
                    1e-12,
                    "The shortest step length",
                );
                (max_it, shortest)
            });
        let longest =
            options.when(rule == LineSearchType::Secant, "the line search is l2", |options| {
                let key = "snes_linesearch_maxlambda|snes_linesearch_maxstep";
                options.positive(key, damping.max(1.0), "The longest step length")
            });
        let model =
            options.when(rule == LineSearchType::Backtrack, "the line search is bt", |options| {
                let help = "The share of the predicted decrease to ask for";
                let alpha = options.real("snes_linesearch_alpha", 1e-4, 0.0..1.0, help);
                let help = "Halve the step, or shorten it by a quadratic or a cubic model";
                (alpha, options.count("snes_linesearch_order", 3, 1..=3, help))
            });
        let monitor = options.flag("snes_linesearch_monitor", "Print the length of each step");
        let (max_it, shortest) = limits.unwrap_or_default();
        let longest = longest.unwrap_or(damping);
        let (alpha, order) = model.unwrap_or_default();
        Self {
            rule,
            damping: damping.min(longest),
            max_it,
            shortest,
            longest,
            order,
            monitor,
            alpha,
        }
    }

    /// The length to take, or nothing if none will do.
    pub fn step_length(&self, line: &mut Line) -> Result<Option<f64>> {
        match self.rule {
            LineSearchType::Basic => Ok(Some(self.damping)),
            LineSearchType::Backtrack => self.backtrack(line),
            LineSearchType::Secant => self.secant(line),
        }
    }

    /// Shortens the step to the minimum of a quadratic, then cubic, model of |F|^2 / 2. As in
    /// PETSc, it fails only at the shortest length: when its tries run out, it takes the last.
    fn backtrack(&self, line: &mut Line) -> Result<Option<f64>> {
        let slope = line.slope()?;
        let start = 0.5 * line.start.powi(2);
        let mut lambda = self.damping;
        let mut previous = None;
        // The quadratic model and the steps back from a residual that is not finite are not counted.
        let mut tries = self.max_it.saturating_add(usize::from(self.order > 1));
        loop {
            let value = 0.5 * line.norm_at(lambda)?.powi(2);
            if value <= start + self.alpha * lambda * slope || (tries == 0 && value.is_finite()) {
                return Ok(Some(lambda));
            } else if lambda <= self.shortest {
                return Ok(None);
            } else if value.is_finite() {
                tries -= 1;
            }
            // The model is start + slope t + b t^2 + a t^3, and `bend` is b + a t.
            let bend = (value - start - lambda * slope) / (lambda * lambda);
            let a =
                previous.map_or(0.0, |(other, other_bend)| (bend - other_bend) / (lambda - other));
            let b = bend - a * lambda;
            let minimum = if a == 0.0 {
                -slope / (2.0 * b)
            } else {
                ((b * b - 3.0 * a * slope).max(0.0).sqrt() - b) / (3.0 * a)
            };
            previous = (value.is_finite() && self.order == 3).then_some((lambda, bend));
            lambda = if value.is_finite() && self.order > 1 {
                minimum.min(0.5 * lambda).max(0.1 * lambda)
            } else {
                0.5 * lambda
            };
        }
    }

    /// Moves towards the minimum of the parabola through three values of |F|^2.
    fn secant(&self, line: &mut Line) -> Result<Option<f64>> {
        let mut old = 0.0;
        let mut old_value = line.start.powi(2);
        let mut lambda = self.damping;
        for _ in 0..self.max_it {
            let (middle, value) = loop {
                let middle = line.norm_at(0.5 * (old + lambda))?.powi(2);
                let value = line.norm_at(lambda)?.powi(2);
                if (middle + value).is_finite() {
                    break (middle, value);
                } else if (lambda - old).abs() <= self.shortest {
                    return Ok(None);
                }
                lambda = 0.5 * (old + lambda);
            };
            let width = lambda - old;
            let slope = (3.0 * value - 4.0 * middle + old_value) / width;
            let curvature = 4.0 * (value - 2.0 * middle + old_value) / (width * width);
            let mut next = lambda - slope / curvature.abs();
            if next < self.shortest {
                next = 0.5 * (old + lambda);
            }
            if !next.is_finite() || next > self.longest || next == lambda {
                break;
            }
            (old, old_value, lambda) = (lambda, value, next);
        }
        Ok(Some(lambda))
    }
}
