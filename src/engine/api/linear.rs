//! A linear solver for a user's problem.

pub(super) mod variants;

use std::fmt;
use std::sync::Arc;

use super::matrix::{Matrix, check_length};
use super::problem::builder::Problem;
use super::problem::system::Structure;
use super::review::Review;
use super::spec::Spec;
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::input::Diagnostic;
use crate::linalg::{ConstantNullVector, vector};
use crate::options::Prefix;
use crate::options::tree::Tree;
use crate::solver::ksp::iteration::Outcome;
use crate::solver::ksp::solver::{InnerKsp, Ksp};
use crate::solver::precision::fallback::Fallbacks;
use crate::solver::{Builder, NodeLog, NodeType, NullSpace, Planner, log_view};

/// A right-hand side beyond this factor of one is scaled, or the squares in its norms would leave the
/// range of doubles.
const RANGE: f64 = 1e100;

/// A planned [`LinearSolver`].
#[derive(Clone)]
#[doc(hidden)]
pub struct LinearPlan {
    pub structure: Structure,
    pub log_view: bool,
    has_guess: bool,
    ksp: Builder<Ksp>,
    fallbacks: Fallbacks,
}

#[doc(hidden)]
impl LinearPlan {
    pub fn read(options: &mut Planner) -> Self {
        let help = "After the solve, print the tree with each node's work; a program gets it as the \
                    solver's `log`";
        let log_view = options.flag("log_view", help);
        let structure = Structure::read(options);
        let help = "Start from the vector that a program passes, instead of zero";
        let has_guess = options.flag("ksp_initial_guess_nonzero", help);
        let info = structure.info(options);
        // A spec written for Newton's method serves too, with a warning about that part.
        options
            .when(false, "the problem is nonlinear", |options| options.continuation(info.clone()));
        let ksp = options.outer_ksp(Prefix::new(""), info, "The solver");
        if structure.fills_blocks && options.contents.pointwise_sor {
            let message = "PETSc's sor relaxes whole blocks in this format, and here it does so \
                           only with `-pc_sor_point_block`";
            options.warn("mat_type", message);
        }
        Self { structure, log_view, has_guess, ksp, fallbacks: Fallbacks::new(&options.logs()) }
    }

    /// Analyses a checked problem and builds the preconditioner. Collective.
    pub fn bind(&self, problem: Problem) -> Result<LinearSolver> {
        let stamp = problem.stamp()?;
        let null_vector = self.null_vector(&problem);
        let mut ksp = self.solver(&problem, null_vector.clone())?;
        ksp.update_if_changed()?;
        let mut solver = LinearSolver {
            plan: self.clone(),
            stamp,
            null_vector,
            review: Review::new(&problem),
            problem,
            ksp,
            transposed: None,
            outcome: None,
            column_outcomes: Vec::new(),
            diagnostics: Vec::new(),
            option_diagnostics: 0,
            tree: String::new(),
            log: None,
        };
        solver.reset_diagnostics();
        Ok(solver)
    }

    /// The constant null vector that the matrix has, unless one is declared. Collective.
    fn null_vector(&self, problem: &Problem) -> Option<ConstantNullVector> {
        let is_declared = self.structure.constant_null_space || !problem.null_space.is_empty();
        problem.assembled().filter(|_| !is_declared)?.constant_null_vector(self.structure.block)
    }

    fn solver(&self, problem: &Problem, found: Option<ConstantNullVector>) -> Result<Box<Ksp>> {
        let mut system = self.structure.system(problem)?;
        if let Some(ConstantNullVector { right, left, .. }) = found {
            system.null_space = Some(NullSpace::detected(system.comm(), right, left));
        }
        let mut ksp = self.ksp.bind(&system)?;
        ksp.hold_to_true_residual();
        Ok(ksp)
    }
}

const ROOT: NodeType<Option<LinearPlan>> =
    NodeType::new("matrix", "A linear system", |options| Some(LinearPlan::read(options)));

/// A tree of Krylov methods and preconditioners, set up for one matrix or [`Problem`].
///
/// ```
/// use saddlery::{LinearSolver, Matrix, Spec};
///
/// let mut a = Matrix::from_triplets(2, [(0, 0, 2.0), (1, 1, 4.0)])?;
/// let mut solver = LinearSolver::new(&a, &Spec::new("-ksp_type preonly -pc_type jacobi")?)?;
/// let mut x = [0.0; 2];
/// solver.solve(&[2.0, 2.0], &mut x)?;
/// assert_eq!(x, [1.0, 0.5]);
///
/// a.set_values([(0, 0, 1.0), (1, 1, 8.0)])?;
/// solver.solve(&[2.0, 2.0], &mut x)?;
/// assert_eq!(x, [2.0, 0.25]);
/// # Ok::<(), saddlery::Error>(())
/// ```
pub struct LinearSolver {
    plan: LinearPlan,
    problem: Problem,
    /// The version of the problem's values that the next two fields describe.
    stamp: u64,
    null_vector: Option<ConstantNullVector>,
    review: Review,
    ksp: Box<Ksp>,
    /// The same plan bound to the transposed problem, once that has been asked for.
    transposed: Option<Box<LinearSolver>>,
    outcome: Option<Outcome>,
    column_outcomes: Vec<Outcome>,
    diagnostics: Vec<Diagnostic>,
    /// How many of those, the first, are about the options.
    option_diagnostics: usize,
    tree: String,
    /// What `-log_view` shows, if it is given.
    log: Option<(Tree, Vec<Arc<NodeLog>>)>,
}

impl LinearSolver {
    /// Checks the whole of `spec`, and then builds its preconditioners from `matrix`.
    ///
    /// # Errors
    /// [`Error::Input`] with every error in the options, or [`Error::Failed`] with the node and
    /// the row where a preconditioner broke down.
    pub fn new(matrix: &Matrix, spec: &Spec) -> Result<Self> {
        Self::for_problem(&Problem::new(matrix), spec)
    }

    /// The same for a problem that has more than a matrix.
    ///
    /// # Errors
    /// As for [`Self::new`], or [`Error::Input`] if the parts of the problem do not fit.
    pub fn for_problem(problem: &Problem, spec: &Spec) -> Result<Self> {
        let problem = problem.checked()?;
        let planned = spec.plan(&ROOT, &problem)?;
        let mut solver = planned.plan.bind(problem)?;
        solver.tree = planned.tree.to_text(0, false);
        solver.log = planned.plan.log_view.then_some((planned.tree, planned.logs));
        solver.option_diagnostics = planned.diagnostics.len();
        solver.diagnostics.splice(..0, planned.diagnostics);
        Ok(solver)
    }

    /// Solves A `x` = `b`, from zero unless the spec has `-ksp_initial_guess_nonzero`. If the
    /// values of any matrix have changed, the preconditioners are updated first.
    ///
    /// A solve that has a convergence test goes on until |b - Ax| is below |b| and within 100
    /// times the tolerance. One that has none, such as `preonly`, succeeds whatever its residual,
    /// and leaves a warning in [`Self::remarks`] if that is large.
    ///
    /// # Errors
    /// A vector of the wrong length, or [`Error::Failed`] if the solve does not converge. `x` is
    /// then the last iterate.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Outcome> {
        self.run(b, x, self.plan.has_guess)
    }

    /// The same from the guess in `x`, whatever the spec says.
    ///
    /// # Errors
    /// As for [`Self::solve`].
    pub fn solve_from(&mut self, b: &[f64], x: &mut [f64]) -> Result<Outcome> {
        self.run(b, x, true)
    }

    /// Overwrites `z` with the preconditioner alone applied to `r`, for use in another solver.
    ///
    /// # Errors
    /// A vector of the wrong length, or the failure of a node.
    pub fn precondition(&mut self, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.prepare(r, z)?;
        self.ksp.precondition(r, z)
    }

    /// Whether [`Self::precondition`] is not one fixed linear map, since it holds a Krylov solve or works in
    /// single precision. A method around it then has to be flexible.
    pub fn preconditioner_varies(&self) -> bool {
        self.ksp.pc_varies()
    }

    /// Updates the preconditioners now. A solve does so by itself if a matrix has changed, so this is
    /// needed only when a matrix-free operator has.
    ///
    /// # Errors
    /// As for [`Self::new`].
    pub fn update(&mut self) -> Result<()> {
        self.ksp.expire();
        self.transposed.iter_mut().for_each(|transposed| transposed.ksp.expire());
        self.follow_matrices()
    }

    /// The nodes of the solver, with the options that were given, as `saddlery view` prints them.
    pub fn tree(&self) -> &str {
        &self.tree
    }

    /// If the spec has `-log_view`, the table that the command prints for it: each node's calls,
    /// time and communication since this solver was made. All ranks have to ask together.
    pub fn log(&self) -> Option<String> {
        let (tree, logs) = self.log.as_ref()?;
        Some(log_view::table(tree, logs, self.ksp.system().comm()).trim_start().to_owned())
    }

    fn prepare(&mut self, b: &[f64], x: &[f64]) -> Result<()> {
        let rows = self.ksp.system().layout.owned();
        let fit =
            check_length("the right-hand side", b, rows).and(check_length("the solution", x, rows));
        self.ksp.system().comm().sync_error(fit)?;
        self.follow_matrices()
    }

    fn run(&mut self, b: &[f64], x: &mut [f64], has_guess: bool) -> Result<Outcome> {
        self.outcome = None;
        self.prepare(b, x)?;
        self.reset_diagnostics();
        let largest = vector::largest(self.ksp.system().comm(), b);
        if !largest.is_normal() || (1.0 / RANGE..=RANGE).contains(&largest) {
            return self.run_in_range(b, x, has_guess);
        }
        let unit = largest.log2().floor().exp2();
        vector::scale(1.0 / unit, x);
        let result = self.run_in_range(&Vec::from_iter(b.iter().map(|b| b / unit)), x, has_guess);
        vector::scale(unit, x);
        self.diagnostics.push(Diagnostic::note(format!(
            "the right-hand side has been divided by {unit:.3e}, and the residuals refer to that"
        )));
        result
    }

    fn run_in_range(&mut self, b: &[f64], x: &mut [f64], has_guess: bool) -> Result<Outcome> {
        let outcome = self.outcome.insert(self.ksp.solve(b, x, has_guess)?.clone());
        self.diagnostics.extend(self.plan.fallbacks.clone().notes(self.ksp.system().comm()));
        self.diagnostics.extend(self.review.warnings(&self.ksp, outcome, b, x)?);
        if outcome.reason.converged() { Ok(outcome.clone()) } else { Err(self.ksp.failure()) }
    }

    /// Updates if any values have changed.
    fn follow_matrices(&mut self) -> Result<()> {
        self.notice_changes()?;
        self.ksp.update_if_changed()
    }

    /// Makes an update due if any values have changed. They may have made the matrix singular or
    /// regular.
    fn notice_changes(&mut self) -> Result<()> {
        let stamp = self.problem.stamp()?;
        if stamp != self.stamp {
            let system = self.ksp.system();
            let null_vector = self.plan.null_vector(&self.problem);
            let mut is_other = system.comm().any(null_vector != self.null_vector);
            if let Some(declared) = system.null_space.as_ref().filter(|it| !it.is_detected) {
                let mut now = NullSpace::spanned_by(system.comm(), declared.vectors.to_vec());
                self.plan.structure.check_null_space(&self.problem, system, &mut now)?;
                is_other |= now.left.is_some() != declared.left.is_some();
            }
            if is_other {
                self.transposed = None;
                self.ksp = self.plan.solver(&self.problem, null_vector.clone())?;
                self.null_vector = null_vector;
            }
            self.review = Review::new(&self.problem);
            self.ksp.expire();
            self.stamp = stamp;
        }
        Ok(())
    }

    /// Leaves the diagnostics about the options and the matrix.
    fn reset_diagnostics(&mut self) {
        self.diagnostics.truncate(self.option_diagnostics);
        self.diagnostics.extend(self.null_vector.as_ref().map(|found| {
            Diagnostic::note(format!(
                "the matrix is singular, with a constant null vector on {}; the solution is taken \
                 with zero mean there",
                found.support
            ))
        }));
    }

    /// The null space that the solver works with.
    #[doc(hidden)]
    pub fn null_space(&self) -> Option<&NullSpace> {
        self.ksp.system().null_space.as_ref()
    }

    /// The course of the last solve, also if it did not converge; nothing if it broke off.
    pub fn outcome(&self) -> Option<&Outcome> {
        self.outcome.as_ref()
    }

    /// The warnings and notes about the options, the matrix and the last solve, which the library
    /// never prints.
    pub fn remarks(&self) -> &[Diagnostic] {
        &self.diagnostics
    }
}

impl fmt::Debug for LinearSolver {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("LinearSolver").field("outcome", &self.outcome).finish_non_exhaustive()
    }
}
