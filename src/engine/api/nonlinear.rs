//! Continuation and Newton's method on a user's own equations.

use std::cell::Cell;
use std::fmt;

use super::jacobian::{Jacobian, Lent};
use super::matrix::{Matrix, check_length};
use super::problem::builder::Problem;
use super::problem::system::Structure;
use super::spec::Spec;
use crate::error::{Error, Reason, Result};
use crate::input::Diagnostic;
use crate::solver::continuation::run::Continuation;
use crate::solver::continuation::state::ContinuationState;
use crate::solver::precision::fallback::Fallbacks;
use crate::solver::snes::equations::Family;
use crate::solver::snes::equations::Stage;
use crate::solver::{NodeType, Planner, System, snes};

/// Equations F(x, parameter) = 0. Equations without a parameter ignore it.
pub trait Equations {
    /// Overwrites `f` with F(`x`, `parameter`).
    ///
    /// # Errors
    /// Any error ends the nonlinear solve.
    fn residual(&self, parameter: f64, x: &[f64], f: &mut [f64]) -> Result<()>;

    /// Gives `jacobian` the values of dF/dx, through [`Matrix::set_values`]. If the pattern may
    /// grow, use [`Matrix::assign`] or replace the matrix whole. At a new entry the solver is then set
    /// up afresh, and repeats the solve at the current value of the parameter.
    ///
    /// # Errors
    /// Any error ends the nonlinear solve.
    fn linearise(&self, parameter: f64, x: &[f64], jacobian: &mut Matrix) -> Result<()>;

    /// What the solver calls, and by default only [`Self::linearise`]. Equations that update other
    /// matrices too return the problem anew whenever [`Matrix::assign`] has made one of them grow.
    ///
    /// # Errors
    /// Any error ends the nonlinear solve.
    fn linearise_problem(
        &self,
        parameter: f64,
        x: &[f64],
        jacobian: &mut Matrix,
    ) -> Result<Option<Problem>> {
        self.linearise(parameter, x, jacobian).map(|()| None)
    }
}

/// The converged solve at one value of the parameter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// The value of the parameter.
    pub parameter: f64,
    /// Why Newton's method stopped.
    pub reason: Reason,
    /// The linear iterations in each Newton step.
    pub krylov: Vec<usize>,
    /// The norm of F, from the guess on.
    pub residuals: Vec<f64>,
    /// Whether the branch of solutions turns back here, as `-continuation_type arclength` finds.
    pub is_fold: bool,
}

/// Newton's method at each of `-continuation_values`, with each solution the guess for the next.
/// With no such values there is one solve, at the parameter 1.
///
/// ```
/// use saddlery::{Equations, Matrix, NonlinearSolver, Result, Spec};
///
/// struct SquareRoot;
///
/// impl Equations for SquareRoot {
///     fn residual(&self, a: f64, x: &[f64], f: &mut [f64]) -> Result<()> {
///         f[0] = x[0] * x[0] - a;
///         Ok(())
///     }
///
///     fn linearise(&self, _: f64, x: &[f64], jacobian: &mut Matrix) -> Result<()> {
///         jacobian.set_values([(0, 0, 2.0 * x[0])])
///     }
/// }
///
/// let pattern = Matrix::from_triplets(1, [(0, 0, 0.0)])?;
/// let mut solver = NonlinearSolver::new(pattern, &Spec::new("-continuation_values 4,9")?)?;
/// let mut x = [1.0];
/// let steps = solver.solve(&SquareRoot, &mut x, |_step, _x| Ok(()))?;
/// assert_eq!(steps.len(), 2);
/// assert!((x[0] - 3.0).abs() < 1e-7);
/// # Ok::<(), saddlery::Error>(())
/// ```
pub struct NonlinearSolver {
    spec: Spec,
    continuation: Continuation,
    jacobian: Jacobian,
    diagnostics: Vec<Diagnostic>,
    fallbacks: Fallbacks,
    tree: String,
}

const ROOT: NodeType<Option<(Structure, Continuation)>> =
    NodeType::new("equations", "Nonlinear equations with a parameter", plan);

fn plan(options: &mut Planner) -> Option<(Structure, Continuation)> {
    let structure = Structure::read(options);
    options.replace_default("continuation_start", "zero");
    let start = options.origin("continuation_start").and_then(|entry| entry.value);
    if start.is_some_and(|start| start.eq_ignore_ascii_case("stokes")) {
        options.refuse(
            "continuation_start",
            "these equations are not a flow; they start from the guess",
        );
    }
    let info = structure.info(options);
    Some((structure, options.continuation(info)?))
}

impl NonlinearSolver {
    /// Checks the whole of `spec`. `jacobian` gives the Jacobian's pattern, and will hold its
    /// values.
    ///
    /// # Errors
    /// [`Error::Input`] with every error in the options.
    pub fn new(jacobian: Matrix, spec: &Spec) -> Result<Self> {
        Self::for_problem(&Problem::new(&jacobian), spec)
    }

    /// The same for a Jacobian with fields, levels or other matrices.
    ///
    /// [`Equations::linearise`] is handed the problem's matrix, or the preconditioning matrix if the
    /// operator is matrix-free, or an empty matrix if there is neither. It updates any other matrix
    /// through a [handle](Matrix::handle) of its own.
    ///
    /// # Errors
    /// As for [`Self::new`], or [`Error::Input`] if the parts of the problem do not fit.
    pub fn for_problem(problem: &Problem, spec: &Spec) -> Result<Self> {
        let checked = problem.checked()?;
        let planned = spec.plan(&ROOT, &checked)?;
        let (structure, continuation) = planned.plan;
        Ok(Self {
            spec: spec.clone(),
            continuation,
            jacobian: Jacobian::new(problem, &checked, &structure)?,
            diagnostics: planned.diagnostics,
            fallbacks: Fallbacks::new(&planned.logs),
            tree: planned.tree.to_text(0, false),
        })
    }

    /// The nodes of the solver, with the options that were given, as `saddlery view` prints them.
    pub fn tree(&self) -> &str {
        &self.tree
    }

    /// Continues from the guess in `x` to the solution at the last value. `observe` sees each
    /// converged step with its solution.
    ///
    /// # Errors
    /// [`Error::Failed`] with the node and the value where a solve failed, or an error from
    /// `equations` or `observe`. `x` is then the last solution, or the last iterate if there is none.
    pub fn solve(
        &mut self,
        equations: &impl Equations,
        x: &mut [f64],
        mut observe: impl FnMut(&Step, &[f64]) -> Result<()>,
    ) -> Result<Vec<Step>> {
        let comm = self.jacobian.system.comm().clone();
        comm.sync_error(check_length("the guess", x, self.jacobian.system.layout.owned()))?;
        let mut steps = Vec::new();
        // A solver that has been set up afresh goes on from the last solution.
        let (mut reached, mut solution) = (ContinuationState::default(), x.to_vec());
        let result = loop {
            let bound = Bound { equations, parameter: Cell::new(1.0), lent: self.jacobian.lend() };
            let result =
                self.continuation.resume(&bound, x, reached.clone(), &mut |step, x, state| {
                    reached = state.clone();
                    solution.copy_from_slice(x);
                    let snes::equations::History { krylov, residuals } = step.history.clone();
                    let (parameter, reason, is_fold) = (step.parameter, step.reason, step.is_fold);
                    steps.push(Step { parameter, reason, krylov, residuals, is_fold });
                    comm.sync_error(observe(&steps[steps.len() - 1], x))
                });
            let Some(problem) = bound.lent.grown.take() else { break result };
            x.copy_from_slice(&solution);
            let fresh = Self::for_problem(&problem, &self.spec)?;
            comm.sync_error(check_length("the guess", x, fresh.jacobian.system.layout.owned()))?;
            *self = Self { diagnostics: std::mem::take(&mut self.diagnostics), ..fresh };
        };
        self.diagnostics.extend(self.fallbacks.notes(&comm));
        result.map(|()| steps)
    }

    /// The warnings and notes about the options and the solves, which the library never prints.
    pub fn remarks(&self) -> &[Diagnostic] {
        &self.diagnostics
    }
}

impl fmt::Debug for NonlinearSolver {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("NonlinearSolver")
            .field("jacobian", &self.jacobian.matrix)
            .finish_non_exhaustive()
    }
}

/// A user's equations as the tree sees them.
struct Bound<'a> {
    equations: &'a dyn Equations,
    parameter: Cell<f64>,
    lent: Lent<'a>,
}

impl snes::equations::Equations for Bound<'_> {
    fn jacobian(&self) -> System {
        self.lent.jacobian.system.clone()
    }

    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()> {
        self.lent.jacobian.system.comm().sync_error(self.equations.residual(
            self.parameter.get(),
            x,
            f,
        ))
    }

    fn linearise(&self, x: &[f64]) -> Result<()> {
        self.lent
            .linearise(|matrix| self.equations.linearise_problem(self.parameter.get(), x, matrix))
    }
}

impl Family for Bound<'_> {
    fn select(&self, stage: Stage, _: &mut [f64]) -> Result<()> {
        let Stage::At(parameter) = stage else {
            return Err(Error::input("these equations have no starting problem"));
        };
        self.parameter.set(parameter);
        Ok(())
    }

    /// A user's unknowns are not scaled.
    fn recover(&self, _: &mut [f64]) {}
}
