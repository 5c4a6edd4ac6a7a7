//! The linear solver of a nonlinear step, and how often its matrix and preconditioner are renewed.

use super::differenced::{Differenced, MatrixFree};
use super::measure;
use super::point::Point;
use super::run::Run;
use crate::error::Result;
use crate::linalg::vector;
use crate::options::parse::value;
use crate::options::{Kind, Prefix};
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::Ksp;
use crate::solver::pc::none::Identity;
use crate::solver::{Builder, NodeLog, Planner, Pmat, System, SystemInfo, Work};
use std::sync::Arc;

/// After a step that leaves more than this share of the residual, distance keeps no Jacobian.
const SLOWEST_REDUCTION: f64 = 0.1;

/// How long something is kept.
#[derive(Clone, Copy)]
struct Lag {
    /// It is renewed at one step in this many; without a period, never.
    period: Option<usize>,
    /// Whether the count of steps runs on from one solve to the next.
    persists: bool,
}

impl Lag {
    fn read(options: &mut Planner, noun: &str) -> Self {
        let period = |text: &str| match value::integer(text)? {
            -2 | -1 => Ok(None),
            period @ 1.. => Ok(Some(period as usize)),
            _ => Err(format!("`{text}` is out of range: it must be -2, -1, or at least 1")),
        };
        let key = format!("snes_lag_{noun}");
        let kind = Kind::new("integer", period);
        let help =
            format!("Renew the {noun} at one step in this many; with -1 or -2, build it once");
        let period = options.get(&key, kind, "1", &help);
        let help = "Count those steps on from one solve to the next";
        Self { period, persists: options.flag(&format!("{key}_persists"), help) }
    }

    /// Whether it is renewed at a `step` of a solve that `earlier` steps went before.
    fn is_due(self, step: usize, earlier: usize) -> bool {
        let count = if self.persists { earlier + step } else { step };
        self.period.is_some_and(|period| count.is_multiple_of(period))
    }
}

#[derive(Clone)]
pub(super) struct NewtonStepPlan {
    jacobian: Lag,
    preconditioner: Lag,
    /// The Jacobian is kept while the iterate has moved by less than this share of itself.
    reach: f64,
    log: Arc<NodeLog>,
    ksp: Builder<Ksp>,
    matrix_free: Option<MatrixFree>,
    /// Whether the linear solver stops at a relative tolerance.
    pub has_tolerance: bool,
    /// Whether a solve starts from the last step.
    has_guess: bool,
}

impl NewtonStepPlan {
    pub fn read(options: &mut Planner) -> Self {
        let [jacobian, preconditioner] =
            ["jacobian", "preconditioner"].map(|noun| Lag::read(options, noun));
        let help = "Within a solve, keep the Jacobian while the iterate has moved by less than this \
                    share of itself and each step cuts the residual tenfold";
        let reach = options.real("snes_lag_jacobian_distance", 0.0, 0.0..1.0, help);
        let log = options.activity("jacobian");
        let child = options.tree(|tree| tree.0.len());
        let matrix_free = MatrixFree::read(options);
        let mut info = options.info().clone();
        if matrix_free.is_some() && info.has_pmat() {
            info.pmat = Pmat::BesideProducts;
        }
        let help = "Solves with the Jacobian";
        let ksp = if matrix_free.is_some_and(|it| !it.is_preconditioned) && !options.describing() {
            let info = SystemInfo { pmat: Pmat::Absent, ..info };
            options
                .ksp_without_pc(Prefix::new(""), info, help)
                .map_or_else(Builder::unplanned, |ksp| {
                    Builder::boxed(move |system| ksp.bind(system, || Ok(Box::new(Identity))))
                })
        } else {
            options.outer_ksp(Prefix::new(""), info, help)
        };
        let has_tolerance = options
            .tree(|tree| tree.0.get(child).is_some_and(|ksp| ksp.options.contains_key("ksp_rtol")));
        Self {
            jacobian,
            preconditioner,
            reach,
            log,
            ksp,
            matrix_free,
            has_tolerance,
            has_guess: false,
        }
    }

    /// The same for a method whose linear solves may start anywhere.
    pub fn read_with_guess(options: &mut Planner) -> Self {
        let help = "Start each linear solve from the previous step, instead of zero";
        Self { has_guess: options.flag("ksp_initial_guess_nonzero", help), ..Self::read(options) }
    }

    /// Collective.
    pub fn bind(&self, system: &System) -> Result<Linear> {
        let differenced = self.matrix_free.map(|it| Differenced::new(system, it));
        let system =
            differenced.as_ref().map_or_else(|| system.clone(), |it| it.in_place_of(system));
        Ok(Linear {
            plan: self.clone(),
            ksp: self.ksp.bind(&system)?,
            differenced,
            last_step: None,
            is_built: false,
            distance: f64::INFINITY,
        })
    }
}

/// How a Newton step compares with `-snes_stol`.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Length {
    /// Short for every part of the iterate, so that the solve is over.
    Negligible,
    /// Short for the iterate as a whole, so that the norm of the residual may not show its gain.
    Short,
    Long,
}

pub struct Linear {
    plan: NewtonStepPlan,
    pub ksp: Box<Ksp>,
    differenced: Option<Arc<Differenced>>,
    /// The result of the last solve, if the next is to start from it.
    last_step: Option<Vec<f64>>,
    is_built: bool,
    /// How far the iterate has moved since the Jacobian was formed, as a share of itself.
    distance: f64,
}

impl Linear {
    /// Records a step of this relative length, which has multiplied the residual by `reduction`.
    pub fn record_step(&mut self, length: f64, reduction: f64) {
        self.distance += if reduction <= SLOWEST_REDUCTION { length } else { f64::INFINITY };
    }

    /// Solves J y = `f`, and returns whether `y` has passed a convergence test. Collective.
    pub(super) fn solve(&mut self, run: &mut Run, f: &[f64], y: &mut [f64]) -> Result<bool> {
        let guess = self.last_step.take().inspect(|guess| y.copy_from_slice(guess));
        let passed = run.progress.solve_linear(&mut self.ksp, f, y, guess.is_some())?;
        self.last_step = self.plan.has_guess.then(|| y.to_vec());
        Ok(passed)
    }

    /// Solves J y = F at `point`, and returns how long `y` is. `work` is
    /// overwritten. Collective.
    pub fn newton_step(
        &mut self,
        run: &mut Run,
        point: &Point,
        [y, work]: [&mut [f64]; 2],
    ) -> Result<Length> {
        let comm = run.comm();
        let passed = self.solve(run, point.f, y)?;
        if !run.progress.is_negligible(vector::norm(comm, y), run.magnitude(point.x)) {
            return Ok(Length::Long);
        }
        // A step may also be short because the linear solver has done next to nothing.
        if !passed {
            self.ksp.system().amat().residual(point.f, y, work)?;
            if !(..0.5 * point.norm).contains(&vector::norm(comm, work)) {
                return Ok(Length::Long);
            }
        }
        let part = measure::longest_part(run.equations(), comm, y, point.x);
        Ok(if run.progress.is_negligible(part, 1.0) { Length::Negligible } else { Length::Short })
    }

    /// Has the next renewal happen, whatever is lagged.
    pub fn expire(&mut self) {
        self.is_built = false;
    }

    /// Moves to `point` as far as is due at this step. A preconditioner is renewed only together
    /// with the Jacobian. Collective.
    pub fn renew(&mut self, run: &Run, point: &Point) -> Result<()> {
        let (step, earlier) = run.progress.clock();
        if let Some(differenced) = &self.differenced {
            differenced.move_to(point);
        }
        let NewtonStepPlan { jacobian, preconditioner, reach, log, .. } = &self.plan;
        let is_near = step > 0 && self.distance < *reach;
        if self.is_built && (is_near || !jacobian.is_due(step, earlier)) {
            return Ok(());
        }
        self.distance = 0.0;
        let system = self.ksp.system();
        let was_built = std::mem::take(&mut self.is_built);
        log.run(Work::Apply, system.comm(), || {
            if self.plan.matrix_free.is_none_or(|it| it.is_preconditioned) {
                run.equations().linearise(point.x)?;
            }
            system.amat().refresh()
        })?;
        if was_built && !preconditioner.is_due(step, earlier) {
            self.ksp.update_but_preconditioner()?;
        } else {
            self.ksp.update()?;
        }
        self.is_built = true;
        Ok(())
    }
}
