//! A linear solver for a bare matrix.

use std::fmt;

use super::matrix::{Matrix, check_length};
use super::review::Review;
use super::spec::Spec;
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::linalg::{ConstantNullVector, Operator, Support};
use crate::options::tree::Branch;
use crate::options::{Kind, Prefix};
use crate::solver::ksp::iteration::Outcome;
use crate::solver::ksp::solver::Ksp;
use crate::solver::precision::fallback::Fallbacks;
use crate::solver::{Builder, NodeType, NullSpace, Planner, System, SystemInfo};

/// The largest block: each is stored dense.
const LARGEST_BLOCK: usize = 256;

/// A row sum below this share of the row's absolute sum is zero, as far as a file's digits go.
const NEGLIGIBLE_SUM: f64 = 1e-5;

/// What the options say of a bare matrix.
#[derive(Clone, Copy)]
pub(crate) struct Structure {
    pub block: usize,
    pub constant_null_space: bool,
    /// Whether each block that has an entry is stored whole.
    fills_blocks: bool,
}

impl Structure {
    pub(crate) fn read(options: &mut Planner) -> Self {
        let help = "The unknowns at each node, which are interleaved";
        let block = options.count("mat_block_size|matload_block_size", 1, 1..=LARGEST_BLOCK, help);
        let help = "The matrix and its transpose map a constant vector to zero";
        let constant_null_space = options.flag("ksp_constant_null_space", help);
        let types = [("baij", ()), ("seqbaij", ()), ("mpibaij", ())];
        let given = options.origin("mat_type").and_then(|entry| entry.value).unwrap_or_default();
        let fills_blocks = types.iter().any(|(name, ())| name.eq_ignore_ascii_case(&given));
        options.when(fills_blocks, "it names a block format", |options| {
            let help = "Store each block whole, so that an incomplete factorisation fills it";
            options.optional("mat_type", Kind::choice(&types), help)
        });
        Self { block, constant_null_space, fills_blocks }
    }

    pub(crate) fn info(self, options: &Planner) -> SystemInfo {
        SystemInfo { block: self.block, ..options.info().clone() }
    }

    /// Fails unless whole blocks make up `rows`.
    pub fn check(self, rows: u64) -> Result<()> {
        let block = self.block as u64;
        if rows.is_multiple_of(block) {
            return Ok(());
        }
        Err(Error::input(format!(
            "`-mat_block_size {block}` does not divide the matrix's {rows} rows"
        )))
    }

    /// The system of `matrix`, which follows its values. Collective.
    pub(crate) fn system(self, matrix: &Matrix) -> Result<System> {
        let mut system = System::new(matrix.0.clone()).with_block(self.block);
        let rows = system.layout.owned();
        self.check(system.layout.total())?;
        if self.fills_blocks {
            system = System::new(system.matrix()?);
        }
        if self.constant_null_space {
            system.comm().sync_error(check_row_sums(matrix))?;
            system.null_space = Some(NullSpace::new(system.comm(), vec![1.0; rows]));
        }
        Ok(system)
    }
}

fn check_row_sums(matrix: &Matrix) -> Result<()> {
    matrix.0.refresh()?;
    let mut sums = vec![(0.0, 0.0); matrix.rows()];
    matrix.for_each(|i, _, value| {
        sums[i] = (sums[i].0 + value, sums[i].1 + value.abs());
    });
    let mut rows = matrix.0.layout().range().zip(sums);
    rows.find(|(_, (sum, size))| sum.abs() > NEGLIGIBLE_SUM * size).map_or(Ok(()), |(row, (sum, _))| {
        Err(Error::input(format!(
            "`-ksp_constant_null_space` does not hold: row {row} (counting from 0) sums to {sum:e}"
        )))
    })
}

/// A planned [`LinearSolver`].
#[derive(Clone)]
pub(crate) struct LinearPlan {
    pub structure: Structure,
    has_guess: bool,
    ksp: Builder<Ksp>,
    fallbacks: Fallbacks,
}

impl LinearPlan {
    pub fn read(options: &mut Planner) -> Self {
        let structure = Structure::read(options);
        let help = "Start from the vector that a program passes, instead of zero";
        let has_guess = options.flag("ksp_initial_guess_nonzero", help);
        let info = structure.info(options);
        // A spec written for Newton's method serves too, with a warning about that part.
        options.when(false, "the problem is nonlinear", |options| {
            options.snes(Prefix::new(""), info.clone(), "Newton's method")
        });
        let ksp = options.ksp(Prefix::new(""), info, "The solver");
        let is_pointwise =
            |node: &Branch| node.kind == "sor" && !node.options.contains_key("pc_sor_point_block");
        if structure.fills_blocks && options.tree(|tree| tree.0.iter().any(is_pointwise)) {
            let message = "PETSc's sor relaxes whole blocks in this format, and here it does so \
                           only with `-pc_sor_point_block`";
            options.warn("mat_type", message);
        }
        Self { structure, has_guess, ksp, fallbacks: Fallbacks::new(&options.logs()) }
    }

    /// Analyses the matrix and builds the preconditioner. Collective.
    pub fn bind(&self, matrix: &Matrix) -> Result<LinearSolver> {
        let stamp = matrix.0.refresh()?;
        let null_vector = self.null_vector(matrix);
        let mut ksp = self.solver(matrix, null_vector.clone())?;
        ksp.update_if_changed()?;
        let mut solver = LinearSolver {
            plan: self.clone(),
            matrix: Matrix(matrix.0.clone()),
            stamp,
            null_vector,
            review: Review::new(matrix),
            ksp,
            outcome: None,
            diagnostics: Vec::new(),
            option_diagnostics: 0,
        };
        solver.reset_diagnostics();
        Ok(solver)
    }

    /// The constant null vector that the matrix has, unless one is declared. Collective.
    fn null_vector(&self, matrix: &Matrix) -> Option<ConstantNullVector> {
        let Structure { block, constant_null_space, .. } = self.structure;
        if constant_null_space { None } else { matrix.0.constant_null_vector(block) }
    }

    fn solver(&self, matrix: &Matrix, found: Option<ConstantNullVector>) -> Result<Box<Ksp>> {
        let mut system = self.structure.system(matrix)?;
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

/// A tree of Krylov methods and preconditioners, set up for one matrix.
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
    matrix: Matrix,
    /// The version of the matrix's values that the next two fields describe.
    stamp: u64,
    null_vector: Option<ConstantNullVector>,
    review: Review,
    ksp: Box<Ksp>,
    outcome: Option<Outcome>,
    diagnostics: Vec<Diagnostic>,
    /// How many of those, the first, are about the options.
    option_diagnostics: usize,
}

impl LinearSolver {
    /// Checks the whole of `spec`, and then builds its preconditioners from `matrix`.
    ///
    /// # Errors
    /// [`Error::Input`] with every error in the options, or [`Error::Failed`] with the node and
    /// the row where a preconditioner broke down.
    pub fn new(matrix: &Matrix, spec: &Spec) -> Result<Self> {
        let planned = spec.plan(&ROOT)?;
        let mut solver = planned.plan.bind(matrix)?;
        solver.option_diagnostics = planned.diagnostics.len();
        solver.diagnostics.splice(..0, planned.diagnostics);
        Ok(solver)
    }

    /// Solves A `x` = `b`, from zero unless the spec has `-ksp_initial_guess_nonzero`. If the
    /// matrix's values have changed, the preconditioners are updated first.
    ///
    /// A solve that has a convergence test goes on until |b - Ax| is below |b| and within 100
    /// times the tolerance. One that has none, such as `preonly`, succeeds whatever its residual,
    /// and leaves a warning in [`Self::remarks`] if that is large.
    ///
    /// # Errors
    /// A vector of the wrong length, or [`Error::Failed`] if the solve does not converge. `x` is
    /// then the last iterate.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Outcome> {
        self.outcome = None;
        let rows = self.ksp.system().layout.owned();
        check_length("the right-hand side", b, rows)?;
        check_length("the solution", x, rows)?;
        self.follow_matrix()?;
        self.reset_diagnostics();
        self.ksp.update_if_changed()?;
        let outcome = self.outcome.insert(self.ksp.solve(b, x, self.plan.has_guess)?.clone());
        self.diagnostics.extend(self.plan.fallbacks.clone().notes(self.ksp.system().comm()));
        self.diagnostics.extend(self.review.warnings(&self.ksp, outcome, b, x)?);
        if outcome.reason.converged() { Ok(outcome.clone()) } else { Err(self.ksp.failure()) }
    }

    /// Looks at the matrix again if its values have changed, which may have made it singular or
    /// regular.
    fn follow_matrix(&mut self) -> Result<()> {
        let stamp = self.matrix.0.refresh()?;
        if stamp != self.stamp {
            let null_vector = self.plan.null_vector(&self.matrix);
            if self.ksp.system().comm().any(null_vector != self.null_vector) {
                self.ksp = self.plan.solver(&self.matrix, null_vector.clone())?;
                self.null_vector = null_vector;
            }
            self.review = Review::new(&self.matrix);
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
    pub(crate) fn null_space(&self) -> Option<&NullSpace> {
        self.ksp.system().null_space.as_ref()
    }

    /// Whether the matrix has been found to map a vector of ones to zero.
    pub(crate) fn annihilates_ones(&self) -> bool {
        self.null_vector.as_ref().is_some_and(|found| found.support == Support::All)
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
