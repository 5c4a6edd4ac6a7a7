//! Steps in time on a user's own equations.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::jacobian::{Jacobian, Lent};
use super::matrix::{Matrix, check_length};
use super::problem::builder::Problem;
use super::problem::system::Structure;
use super::spec::Spec;
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::options::parse::value;
use crate::options::tree::Tree;
use crate::solver::precision::fallback::Fallbacks;
use crate::solver::snes::equations::{Equations, History, InTime};
use crate::solver::ts::past::Past;
use crate::solver::ts::plan::Ts;
use crate::solver::ts::run::Underway;
use crate::solver::{NodeLog, NodeType, Planner, System, log_view};

/// Equations F(t, x, x') = 0. An unknown whose rate x' is in no equation is algebraic.
pub trait EquationsInTime {
    /// Overwrites `f` with F(`time`, `x`, `rate`).
    ///
    /// # Errors
    /// Any error ends the integration, except that an [`Error::Failed`] has the step tried again at a
    /// smaller size. So has a residual that is not finite.
    fn residual(&self, time: f64, x: &[f64], rate: &[f64], f: &mut [f64]) -> Result<()>;

    /// Gives `jacobian` the values of dF/dx + `shift` dF/dx', through [`Matrix::set_values`]. The shift
    /// may be zero. If the pattern may grow, use [`Matrix::assign`] or replace the matrix whole. At a new
    /// entry the solver is then set up afresh, and goes on with the same step.
    ///
    /// # Errors
    /// As for [`Self::residual`].
    fn linearise(
        &self,
        time: f64,
        x: &[f64],
        rate: &[f64],
        shift: f64,
        jacobian: &mut Matrix,
    ) -> Result<()>;

    /// What the integrator calls, and by default only [`Self::linearise`]. Equations that update other
    /// matrices too return the problem anew whenever [`Matrix::assign`] has made one of them grow.
    ///
    /// # Errors
    /// As for [`Self::residual`].
    fn linearise_problem(
        &self,
        time: f64,
        x: &[f64],
        rate: &[f64],
        shift: f64,
        jacobian: &mut Matrix,
    ) -> Result<Option<Problem>> {
        self.linearise(time, x, rate, shift, jacobian).map(|()| None)
    }
}

/// One accepted step in time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TimeStep {
    /// The steps so far, with this one.
    pub number: usize,
    /// The time at its end.
    pub time: f64,
    /// Its length.
    pub size: f64,
    /// The attempts before it, whose error was too large or whose solve failed.
    pub rejections: usize,
    /// The linear iterations in each Newton step of its solves.
    pub krylov: Vec<usize>,
}

/// How far an integration has come, and what its accepted steps have taken.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Integration {
    /// The time of the solution.
    pub time: f64,
    /// The accepted steps.
    pub steps: usize,
    /// The attempts that were not accepted.
    pub rejections: usize,
    /// The Newton steps.
    pub newton: usize,
    /// The linear iterations.
    pub krylov: usize,
    /// Whether it has reached `-ts_max_time`.
    pub has_reached_end: bool,
    /// Whether the caller has stopped it.
    pub is_stopped: bool,
}

/// Implicit steps in time from `-ts_init_time` to `-ts_max_time`, with the options of PETSc's TS.
///
/// ```
/// use std::ops::ControlFlow;
///
/// use saddlery::{EquationsInTime, Integrator, Matrix, Result, Spec};
///
/// struct Decay;
///
/// impl EquationsInTime for Decay {
///     fn residual(&self, _: f64, x: &[f64], rate: &[f64], f: &mut [f64]) -> Result<()> {
///         f[0] = rate[0] + x[0];
///         Ok(())
///     }
///
///     fn linearise(&self, _: f64, _: &[f64], _: &[f64], shift: f64, a: &mut Matrix) -> Result<()> {
///         a.set_values([(0, 0, shift + 1.0)])
///     }
/// }
///
/// let pattern = Matrix::from_triplets(1, [(0, 0, 0.0)])?;
/// let mut integrator = Integrator::new(pattern, &Spec::new("-ts_type dirk -ts_max_time 1")?)?;
/// let mut x = [1.0];
/// let end = integrator.solve(&Decay, &mut x, |_step, _x| Ok(ControlFlow::Continue(())))?;
/// assert_eq!(end.time, 1.0);
/// assert!((x[0] - (-1.0_f64).exp()).abs() < 1e-3);
/// # Ok::<(), saddlery::Error>(())
/// ```
pub struct Integrator {
    spec: Spec,
    ts: Ts,
    jacobian: Jacobian,
    integration: Integration,
    diagnostics: Vec<Diagnostic>,
    fallbacks: Fallbacks,
    tree: String,
    /// What `-log_view` shows, if it is given.
    log: Option<(Tree, Vec<Arc<NodeLog>>)>,
}

const ROOT: NodeType<Option<(Structure, Ts, bool)>> =
    NodeType::new("evolution", "Equations in time", plan);

fn plan(options: &mut Planner) -> Option<(Structure, Ts, bool)> {
    let log_view = options.flag("log_view", "Keep each node's work, as the integrator's `log`");
    let structure = Structure::read(options);
    let info = structure.info(options);
    // A spec written for a continuation serves too, with a warning about that part.
    options.when(false, "the equations are steady", |options| options.continuation(info.clone()));
    Some((structure, options.ts(info)?, log_view))
}

impl Spec {
    /// The time at which an integration starts, for a caller that needs it to make the first Jacobian.
    /// A wrong value is left to the check of the options.
    #[doc(hidden)]
    pub fn initial_time(&self) -> f64 {
        let entry = self.options.entries().iter().rfind(|entry| entry.name == "ts_init_time");
        entry.and_then(|entry| value::real(entry.value.as_deref()?).ok()).unwrap_or(0.0)
    }
}

impl Integrator {
    /// Checks the whole of `spec`. `jacobian` gives the Jacobian's pattern, and will hold its values.
    ///
    /// # Errors
    /// [`Error::Input`] with every error in the options.
    pub fn new(jacobian: Matrix, spec: &Spec) -> Result<Self> {
        Self::for_problem(&Problem::new(&jacobian), spec)
    }

    /// The same for a Jacobian with fields, levels or other matrices.
    ///
    /// [`EquationsInTime::linearise`] is handed the problem's matrix, or the preconditioning matrix if
    /// the operator is matrix-free, or an empty matrix if there is neither. It updates any other matrix
    /// through a [handle](Matrix::handle) of its own.
    ///
    /// # Errors
    /// As for [`Self::new`], or [`Error::Input`] if the parts of the problem do not fit.
    pub fn for_problem(problem: &Problem, spec: &Spec) -> Result<Self> {
        let checked = problem.checked()?;
        let planned = spec.plan(&ROOT, &checked)?;
        let (structure, ts, log_view) = planned.plan;
        Ok(Self {
            spec: spec.clone(),
            jacobian: Jacobian::new(problem, &checked, &structure)?,
            integration: Integration { time: ts.start, ..Integration::default() },
            ts,
            diagnostics: planned.diagnostics,
            fallbacks: Fallbacks::new(&planned.logs),
            tree: planned.tree.to_text(0, false),
            log: log_view.then_some((planned.tree, planned.logs)),
        })
    }

    /// Carries the initial value in `x` to the end. `observe` sees each accepted step with its solution,
    /// and stops the run with [`ControlFlow::Break`], on any one rank. No step is kept.
    ///
    /// # Errors
    /// [`Error::Failed`] with the node and the time where no step succeeded, or an error from `equations`
    /// or `observe`. `x` and [`Self::integration`] are then those of the last accepted step.
    pub fn solve(
        &mut self,
        equations: &impl EquationsInTime,
        x: &mut [f64],
        mut observe: impl FnMut(&TimeStep, &[f64]) -> Result<ControlFlow<()>>,
    ) -> Result<Integration> {
        self.integration = Integration { time: self.ts.start, ..Integration::default() };
        let comm = self.jacobian.system.comm().clone();
        comm.sync_error(check_length("the initial value", x, self.jacobian.system.layout.owned()))?;
        if comm.any(x.iter().any(|x| !x.is_finite())) {
            return Err(Error::input("the initial value has an entry that is not finite"));
        }
        let (mut past, mut underway) = (None, Underway::default());
        let result = loop {
            match self.advance(equations, x, (&mut past, &mut underway), &mut observe) {
                Ok(Some(grown)) => {
                    if let Err(error) = self.follow(&grown) {
                        break Err(error);
                    }
                }
                other => break other,
            }
        };
        self.diagnostics.extend(self.fallbacks.notes(&comm));
        result.map(|_| self.integration.clone())
    }

    /// Goes on from the `past`, or begins it. Returns the problem if that has outgrown the solver.
    fn advance(
        &mut self,
        equations: &dyn EquationsInTime,
        x: &mut [f64],
        (past, underway): (&mut Option<Past>, &mut Underway),
        observe: &mut impl FnMut(&TimeStep, &[f64]) -> Result<ControlFlow<()>>,
    ) -> Result<Option<Problem>> {
        let Self { ts, jacobian, integration: total, .. } = self;
        let (bound, comm) = (Bound { equations, lent: jacobian.lend() }, jacobian.system.comm());
        let begun = past.take().map_or_else(|| ts.begin(&bound, x.to_vec()), Ok);
        let result = begun.and_then(|begun| {
            ts.resume(&bound, past.insert(begun), underway, &mut |step, past| {
                let History { krylov, .. } = step.history.clone();
                let (size, rejections) = (step.size, step.rejections);
                x.copy_from_slice(past.x());
                (total.time, total.steps) = (past.time(), past.steps);
                total.rejections += rejections;
                total.newton += krylov.len();
                total.krylov += krylov.iter().sum::<usize>();
                total.has_reached_end = past.time() >= ts.end;
                let step =
                    TimeStep { number: past.steps, time: past.time(), size, rejections, krylov };
                total.is_stopped = comm.any(comm.sync_error(observe(&step, x))?.is_break());
                if total.is_stopped { Err(Error::Interrupted) } else { Ok(()) }
            })
        });
        match bound.lent.grown.take() {
            None if !total.is_stopped => result.map(|()| None),
            grown => Ok(grown),
        }
    }

    /// Takes on a problem with larger patterns. The plan stays, and with it the log.
    fn follow(&mut self, grown: &Problem) -> Result<()> {
        let fresh = Self::for_problem(grown, &self.spec.clone().print_with(|_| {}))?;
        let [old, new] = [&self.jacobian, &fresh.jacobian].map(|it| &it.system);
        let is_other = fresh.tree != self.tree || old.layout.owned() != new.layout.owned();
        if old.comm().any(is_other) {
            return Err(Error::input(
                "during an integration, only a problem's patterns may change",
            ));
        }
        self.jacobian = fresh.jacobian;
        Ok(())
    }

    /// How far the last integration has come, also if it has failed.
    pub fn integration(&self) -> &Integration {
        &self.integration
    }

    /// The nodes of the solver, with the options that were given, as `saddlery view` prints them.
    pub fn tree(&self) -> &str {
        &self.tree
    }

    /// If the spec has `-log_view`, the table of each node's work. All ranks have to ask together.
    pub fn log(&self) -> Option<String> {
        let (tree, logs) = self.log.as_ref()?;
        Some(log_view::table(tree, logs, self.jacobian.system.comm()).trim_start().to_owned())
    }

    /// The warnings and notes about the options and the solves, which the library never prints.
    pub fn remarks(&self) -> &[Diagnostic] {
        &self.diagnostics
    }
}

impl fmt::Debug for Integrator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Integrator")
            .field("jacobian", &self.jacobian.matrix)
            .finish_non_exhaustive()
    }
}

/// A user's equations as the tree sees them.
struct Bound<'a> {
    equations: &'a dyn EquationsInTime,
    lent: Lent<'a>,
}

impl Equations for Bound<'_> {
    fn jacobian(&self) -> System {
        self.lent.jacobian.system.clone()
    }

    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()> {
        self.residual_at(0.0, x, &vec![0.0; x.len()], f)
    }

    fn linearise(&self, x: &[f64]) -> Result<()> {
        self.linearise_at(0.0, x, &vec![0.0; x.len()], 0.0)
    }

    fn in_time(&self) -> Option<&dyn InTime> {
        Some(self)
    }
}

impl InTime for Bound<'_> {
    fn residual_at(&self, time: f64, x: &[f64], rate: &[f64], f: &mut [f64]) -> Result<()> {
        self.lent.jacobian.system.comm().sync_error(self.equations.residual(time, x, rate, f))
    }

    fn linearise_at(&self, time: f64, x: &[f64], rate: &[f64], shift: f64) -> Result<()> {
        self.lent.linearise(|matrix| self.equations.linearise_problem(time, x, rate, shift, matrix))
    }
}
