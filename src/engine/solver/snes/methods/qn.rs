//! Limited-memory quasi-Newton methods. The inverse Jacobian H is built from the latest steps s and
//! the changes y that they have made in the residual, so that H y = s.
//!
//! L-BFGS is for a symmetric definite Jacobian: Nocedal, Math. Comp. 35 (1980). The other two are
//! Broyden's, Math. Comp. 19 (1965).

use std::collections::VecDeque;

use crate::error::Result;
use crate::linalg::vector;
use crate::options::Kind;
use crate::parallel::Comm;
use crate::solver::snes::line_search::{LineSearch, Searcher};
use crate::solver::snes::linear::{Linear, NewtonStepPlan};
use crate::solver::snes::method::{Nonlinear, SnesMethod, has_parent, holds_vectors};
use crate::solver::snes::point::Point;
use crate::solver::snes::properties::{Properties, Usage};
use crate::solver::snes::run::Run;
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Nonlinear> =
    NodeType::new("qn", "A limited-memory quasi-Newton method", plan);

/// L-BFGS passes over a step whose angle with its change has a cosine below this.
const LEAST_COSINE: f64 = 1e-10;

#[derive(Clone, Copy, PartialEq)]
enum Update {
    Bfgs,
    Broyden,
    BadBroyden,
}

/// What H is before any update.
#[derive(Clone, Copy, PartialEq)]
enum Scaling {
    None,
    Scalar,
    Jacobian,
}

#[derive(Clone, Copy, PartialEq)]
enum Restart {
    Never,
    Powell,
    Periodic,
}

#[derive(Clone, Copy)]
struct Settings {
    update: Update,
    capacity: usize,
    scaling: Scaling,
    restart: Restart,
    powell_gamma: f64,
    monitor: bool,
    /// Whether the steps are kept from one solve to the next, as those of an inner solver are.
    persists: bool,
}

fn plan(options: &mut Planner) -> Nonlinear {
    let updates =
        [("lbfgs", Update::Bfgs), ("broyden", Update::Broyden), ("badbroyden", Update::BadBroyden)];
    let update = options.choice("snes_qn_type", &updates, "The update of the inverse Jacobian");
    let capacity = options.count("snes_qn_m", 10, 1..=1000, "The steps to keep");
    holds_vectors(options, 3 * capacity + 5);
    let scaling = options.when(update == Update::Bfgs, "the update is lbfgs", |options| {
        let scalings =
            [("scalar", Scaling::Scalar), ("none", Scaling::None), ("jacobian", Scaling::Jacobian)];
        let help =
            "Update a multiple of the identity, the identity, or the Jacobian of the last restart";
        options.choice("snes_qn_scale_type", &scalings, help)
    });
    let scaling = scaling.unwrap_or(Scaling::None);
    let restarts =
        [("none", Restart::Never), ("powell", Restart::Powell), ("periodic", Restart::Periodic)];
    let restart = options.get(
        "snes_qn_restart_type",
        Kind::choice(&restarts),
        if update == Update::Bfgs { "powell" } else { "periodic" },
        "Drop the steps never, when a residual is too like the last, or when their room is full, \
         which is the default for Broyden's updates",
    );
    let powell_gamma =
        options.when(restart == Restart::Powell, "the restart type is powell", |options| {
            let help =
                "Restart when a residual's part along the last is above this share of the last";
            options.positive("snes_qn_powell_gamma", 0.9999, help)
        });
    let monitor = options.flag("snes_qn_monitor", "Print each restart");
    let powell_gamma = powell_gamma.unwrap_or_default();
    let settings = Settings {
        update,
        capacity,
        scaling,
        restart,
        powell_gamma,
        monitor,
        persists: has_parent(options),
    };
    let usual = match update {
        Update::Bfgs => "cp",
        Update::Broyden => "basic",
        Update::BadBroyden => "l2",
    };
    let search = LineSearch::read_for_quasi_newton(options, usual);
    let linear = options.when(
        scaling == Scaling::Jacobian,
        "the scale type is jacobian",
        NewtonStepPlan::read,
    );
    let usages = &[Usage::Residual, Usage::Direction, Usage::Right];
    Nonlinear::new(Properties { usages, ..Properties::SLOW }, move |system| {
        let [last_x, last_d, d, y] = system.vectors();
        Ok(QuasiNewton {
            settings,
            search: search.bind(system),
            linear: linear.as_ref().map(|it| it.bind(system)).transpose()?,
            pairs: VecDeque::new(),
            steps: 0,
            has_last: false,
            last_x,
            last_d,
            d,
            y,
        })
    })
}

/// A step, and the change that it has made.
struct Pair {
    s: Vec<f64>,
    y: Vec<f64>,
    /// s . y
    curvature: f64,
}

struct QuasiNewton {
    settings: Settings,
    search: Searcher,
    linear: Option<Linear>,
    pairs: VecDeque<Pair>,
    /// In this solve, since the last restart.
    steps: usize,
    has_last: bool,
    last_x: Vec<f64>,
    last_d: Vec<f64>,
    /// The residual, or what a left preconditioner makes of it.
    d: Vec<f64>,
    y: Vec<f64>,
}

impl SnesMethod for QuasiNewton {
    fn begin(&mut self) {
        self.steps = 0;
        if !self.settings.persists {
            self.restart();
        }
    }

    fn step(&mut self, run: &mut Run, point: &mut Point) -> Result<bool> {
        let comm = run.comm();
        run.direction(point, &mut self.d)?;
        if self.is_stale(comm)? {
            if self.settings.monitor {
                run.progress
                    .log
                    .print(comm, format_args!("    Restart after {} steps", self.steps));
            }
            self.restart();
        }
        if run.precondition(point)? {
            vector::copy(point.f, &mut self.d);
        }
        if let (0, Some(linear)) = (self.steps, &mut self.linear) {
            linear.renew(run, point)?;
        }
        if std::mem::replace(&mut self.has_last, true) {
            self.remember(comm, point.x);
        }
        vector::copy(point.x, &mut self.last_x);
        vector::copy(&self.d, &mut self.last_d);
        self.steps += 1;

        match self.settings.update {
            Update::Bfgs => self.two_loops(run)?,
            _ => self.rank_one(comm),
        }
        self.search.search(run, point, &self.y, None)?;
        Ok(run.has_settled(vector::norm(comm, &self.y), point))
    }
}

impl QuasiNewton {
    fn restart(&mut self) {
        self.pairs.clear();
        (self.steps, self.has_last) = (0, false);
    }

    fn is_stale(&mut self, comm: &Comm) -> Result<bool> {
        Ok(match self.settings.restart {
            Restart::Periodic => self.steps > self.settings.capacity,
            Restart::Powell if self.steps > 2 => {
                match &self.linear {
                    Some(linear) => linear.ksp.system().amat().apply(&self.last_d, &mut self.y)?,
                    None => vector::copy(&self.last_d, &mut self.y),
                }
                let [new, old] =
                    [&self.d, &self.last_d].map(|d| vector::dot(comm, &self.y, d).abs());
                new > self.settings.powell_gamma * old
            }
            _ => false,
        })
    }

    /// Keeps the step that has led to `x`.
    fn remember(&mut self, comm: &Comm, x: &[f64]) {
        let change = |new: &[f64], old: &[f64]| {
            new.iter().zip(old).map(|(new, old)| new - old).collect::<Vec<_>>()
        };
        let (s, y) = (change(x, &self.last_x), change(&self.d, &self.last_d));
        let curvature = vector::dot(comm, &s, &y);
        let lengths = vector::norm(comm, &s) * vector::norm(comm, &y);
        let is_bfgs = self.settings.update == Update::Bfgs;
        if lengths > 0.0 && (!is_bfgs || curvature > LEAST_COSINE * lengths) {
            if self.pairs.len() == self.settings.capacity {
                self.pairs.pop_front();
            }
            self.pairs.push_back(Pair { s, y, curvature });
        }
    }

    /// y = H d for L-BFGS. It overwrites d.
    fn two_loops(&mut self, run: &mut Run) -> Result<()> {
        let (comm, Self { pairs, linear, d, y: direction, settings, .. }) = (run.comm(), self);
        let mut weights = Vec::new();
        for Pair { s, y, curvature } in pairs.iter().rev() {
            weights.push(vector::dot(comm, s, d) / curvature);
            vector::axpy(-weights[weights.len() - 1], y, d);
        }
        match (linear, pairs.back().filter(|_| settings.scaling == Scaling::Scalar)) {
            (Some(linear), _) => {
                _ = run.progress.solve_linear(&mut linear.ksp, d, direction, false)?
            }
            (_, Some(Pair { y, curvature, .. })) => {
                vector::copy_scaled(curvature / vector::dot(comm, y, y), d, direction);
            }
            _ => vector::copy(d, direction),
        }
        for (Pair { s, y, curvature }, weight) in pairs.iter().zip(weights.iter().rev()) {
            vector::axpy(weight - vector::dot(comm, y, direction) / curvature, s, direction);
        }
        Ok(())
    }

    /// y = H d for Broyden's updates, H <- H + (s - H y) w^T / (w . y), where w is H^T s or y.
    fn rank_one(&mut self, comm: &Comm) {
        let is_good = self.settings.update == Update::Broyden;
        // Each update's s - H y, divided by its w . y.
        let mut corrections: Vec<Vec<f64>> = Vec::new();
        let apply = |corrections: &[Vec<f64>], v: &[f64], image: &mut [f64]| {
            vector::copy(v, image);
            for (Pair { s, y, .. }, correction) in self.pairs.iter().zip(corrections) {
                let weight =
                    if is_good { vector::dot(comm, s, image) } else { vector::dot(comm, y, v) };
                vector::axpy(weight, correction, image);
            }
        };
        for Pair { s, y, .. } in &self.pairs {
            let mut image = vec![0.0; s.len()];
            apply(&corrections, y, &mut image);
            let pivot =
                if is_good { vector::dot(comm, s, &image) } else { vector::dot(comm, y, y) };
            let scale = if pivot == 0.0 { 0.0 } else { 1.0 / pivot };
            vector::axpby(scale, s, -scale, &mut image);
            corrections.push(image);
        }
        apply(&corrections, &self.d, &mut self.y);
    }
}
