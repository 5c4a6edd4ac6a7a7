//! Newton's method in a trust region: a step is at most a radius long, and the radius follows how
//! well the linear model has predicted the decrease of |F|^2.
//!
//! Nocedal and Wright, Numerical Optimization (2006), chapter 4 and section 11.2.

use crate::error::{Reason, Result};
use crate::linalg::vector;
use crate::options::Kind;
use crate::solver::snes::linear::{Length, Linear, NewtonStepPlan};
use crate::solver::snes::method::{Nonlinear, SnesMethod, holds_vectors};
use crate::solver::snes::point::Point;
use crate::solver::snes::properties::{Properties, Usage};
use crate::solver::snes::run::Run;
use crate::solver::{NodeType, Planner};

pub(crate) const NEWTONTR: NodeType<Nonlinear> = NodeType::new(
    "newtontr",
    "Newton's method in a trust region",
    |options| {
        let fallbacks = [
            ("newton", Fallback::Newton),
            ("cauchy", Fallback::Cauchy),
            ("dogleg", Fallback::Dogleg),
        ];
        let help = "Shorten a Newton step that leaves the region, go down the gradient instead, or go \
                    down the gradient and then towards it";
        let fallback = options.choice("snes_tr_fallback_type", &fallbacks, help);
        let radii = [
            options.positive("snes_tr_delta0", 0.2, "The first radius"),
            options.real("snes_tr_deltamin", 1e-12, 0.0.., "Give up below this radius"),
            options.positive("snes_tr_deltamax|snes_tr_deltam", 1e10, "The largest radius"),
        ];
        let rules = Rules::read(options, "tr", fallback, radii, false);
        plan(
            options,
            rules,
            Properties { stol: 0.0, usages: &[Usage::Right], ..Properties::NEWTON },
        )
    },
);

pub(crate) const NEWTONTRDC: NodeType<Nonlinear> = NodeType::new(
    "newtontrdc",
    "The same with dogleg steps, and radii that are relative to the guess",
    |options| {
        let help = "Take a dogleg step, or else shorten the Newton step";
        let is_dogleg = options.get("snes_trdc_use_cauchy", Kind::flag(), "true", help);
        let radii = [
            options.positive("snes_trdc_delta0", 0.1, "The first radius"),
            options.real("snes_trdc_tol", 1e-12, 0.0.., "Give up below this radius"),
            options.positive("snes_trdc_deltam", 0.5, "The largest radius"),
        ];
        let fallback = if is_dogleg { Fallback::Dogleg } else { Fallback::Newton };
        let rules = Rules::read(options, "trdc", fallback, radii, true);
        plan(options, rules, Properties { usages: &[], ..Properties::NEWTON })
    },
);

/// What is taken in place of a Newton step that is too long.
#[derive(Clone, Copy, PartialEq)]
enum Fallback {
    Newton,
    Cauchy,
    Dogleg,
}

#[derive(Clone, Copy)]
struct Rules {
    fallback: Fallback,
    /// The first, the least and the largest.
    radii: [f64; 3],
    /// Whether it is `newtontrdc`. Its radii are in units of the guess, it solves once in a step, and
    /// its region grows after any good step, and not only after one that has reached its edge.
    is_relative: bool,
    /// The shares of the predicted decrease above which a step is accepted, keeps the radius, and
    /// enlarges it.
    thresholds: [f64; 3],
    shrinkage: f64,
    growth: f64,
}

impl Rules {
    fn read(
        options: &mut Planner,
        name: &str,
        fallback: Fallback,
        radii: [f64; 3],
        is_relative: bool,
    ) -> Self {
        let key = |rest: &str| format!("snes_{name}_{rest}");
        let thresholds = [
            (
                "eta1",
                0.001,
                "Accept a step that gains more than this share of the predicted decrease",
            ),
            ("eta2", 0.25, "Shrink the region after one that gains less than this share"),
            ("eta3", 0.75, "Enlarge it after one that gains more than this share"),
        ];
        let thresholds =
            thresholds.map(|(rest, usual, help)| options.real(&key(rest), usual, 0.0.., help));
        let shrinkage = options.real(&key("t1"), 0.25, 1e-6..1.0, "The factor by which it shrinks");
        let growth = options.real(&key("t2"), 2.0, 1.0.., "The factor by which it grows");
        Self { fallback, radii, is_relative, thresholds, shrinkage, growth }
    }
}

fn plan(options: &mut Planner, rules: Rules, properties: Properties) -> Nonlinear {
    holds_vectors(options, 5);
    let linear = NewtonStepPlan::read(options);
    Nonlinear::new(Properties { has_exact_jacobian: true, ..properties }, move |system| {
        let [newton, y, gradient] = system.vectors();
        let linear = linear.bind(system)?;
        Ok(TrustRegion {
            rules,
            linear,
            region: None,
            newton,
            y,
            gradient,
            trial: system.vectors(),
        })
    })
}

struct TrustRegion {
    rules: Rules,
    linear: Linear,
    /// The radius, and the unit of the rules' radii.
    region: Option<(f64, f64)>,
    newton: Vec<f64>,
    y: Vec<f64>,
    gradient: Vec<f64>,
    trial: [Vec<f64>; 2],
}

impl SnesMethod for TrustRegion {
    fn begin(&mut self) {
        self.region = None;
    }

    fn step(&mut self, run: &mut Run, point: &mut Point) -> Result<bool> {
        let Rules { radii: [first, least, largest], thresholds, is_relative, .. } = self.rules;
        let comm = run.comm();
        let (mut radius, unit) = self.region.unwrap_or_else(|| {
            let size = Some(vector::norm(comm, point.x)).filter(|&size| is_relative && size > 0.0);
            (first * size.unwrap_or(1.0), size.unwrap_or(1.0))
        });
        run.precondition(point)?;
        self.linear.renew(run, point)?;
        let mut is_first_try = true;
        loop {
            let mut step = Length::Long;
            if std::mem::take(&mut is_first_try) || !is_relative {
                self.linear.ksp.set_radius(Some(radius));
                let solved = self.linear.newton_step(run, point, [&mut self.newton, &mut self.y]);
                self.linear.ksp.set_radius(None);
                step = solved?;
            }
            let is_cut = self.fit_into(run, point, radius)?
                || self.linear.ksp.reason() == Reason::ConvergedStepLength;

            let [x, f] = &mut self.trial;
            self.linear.ksp.system().amat().apply(&self.y, f)?;
            let predicted = vector::dot(comm, point.f, f) - 0.5 * vector::dot(comm, f, f);
            vector::copy(point.x, x);
            vector::axpy(-1.0, &self.y, x);
            let norm = run.residual.evaluate(x, f)?;
            let gain = 0.5 * (point.norm - norm) * (point.norm + norm) / predicted;
            let is_accepted = predicted > 0.0 && gain > thresholds[0];
            if !is_accepted || gain < thresholds[1] {
                radius *= self.rules.shrinkage;
            } else if gain > thresholds[2] && (is_cut || is_relative) {
                radius *= self.rules.growth;
            }
            radius = radius.min(largest * unit);
            self.region = Some((radius, unit));
            if is_accepted || step <= Length::Short || norm <= run.progress.goal() {
                self.linear.record_step(f64::INFINITY, 1.0);
                point.move_to(&Point { x, f, norm });
                return Ok(step == Length::Negligible);
            } else if radius <= least * unit {
                return Err(run.progress.failure(Reason::DivergedTrDelta));
            }
        }
    }

    fn linear(&mut self) -> Option<&mut Linear> {
        Some(&mut self.linear)
    }
}

impl TrustRegion {
    /// Makes `y` the Newton step, or if that is longer than `radius` the step that takes its place.
    /// Returns whether it was longer.
    fn fit_into(&mut self, run: &Run, point: &Point, radius: f64) -> Result<bool> {
        let (comm, Self { rules, linear, newton, y, gradient, .. }) = (run.comm(), self);
        let length = vector::norm(comm, newton);
        if length <= radius || rules.fallback == Fallback::Newton {
            vector::copy_scaled((radius / length).min(1.0), newton, y);
            return Ok(length > radius);
        }
        let system = linear.ksp.system();
        system.operators.apply_transposed(point.f, gradient)?;
        system.amat().apply(gradient, y)?;
        let slope = vector::norm(comm, gradient);
        // The model is least at this distance down the gradient.
        let cauchy = slope * (slope / vector::norm(comm, y)).powi(2);
        vector::scale(cauchy.min(radius) / slope, gradient);
        if cauchy >= radius || rules.fallback == Fallback::Cauchy {
            vector::copy(gradient, y);
            return Ok(true);
        }
        vector::copy(newton, y);
        vector::axpy(-1.0, gradient, y);
        let (a, b) = (vector::dot(comm, y, y), vector::dot(comm, y, gradient));
        let room = (radius - cauchy) * (radius + cauchy);
        vector::axpby(1.0, gradient, room / (b + (b * b + a * room).sqrt()), y);
        Ok(true)
    }
}
