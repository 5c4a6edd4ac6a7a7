//! A linear solver for a bare matrix.

use std::fmt;

use super::{Matrix, Spec, check_length};
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::linalg::Operator;
use crate::options::Prefix;
use crate::solver::ksp::{Ksp, Outcome};
use crate::solver::{Builder, NodeType, NullSpace, Outline, Planner, System};

/// The largest block: each is stored dense.
const LARGEST_BLOCK: usize = 256;

/// A row sum below this share of the row's absolute sum is zero, as far as a file's digits go.
const NEGLIGIBLE_SUM: f64 = 1e-5;

/// What the options say of a bare matrix.
#[derive(Clone, Copy)]
pub(crate) struct Structure {
    pub block: usize,
    pub constant_null_space: bool,
}

impl Structure {
    pub(super) fn read(options: &mut Planner) -> Self {
        let help = "The unknowns at each node, which are interleaved";
        let block = options.count("mat_block_size|matload_block_size", 1, 1..=LARGEST_BLOCK, help);
        let help = "The matrix and its transpose map a constant vector to zero";
        Self { block, constant_null_space: options.flag("ksp_constant_null_space", help) }
    }

    pub(super) fn outline(self, options: &Planner) -> Outline {
        Outline { block: self.block, ..options.outline().clone() }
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
    pub(super) fn system(self, matrix: &Matrix) -> Result<System> {
        let mut system = System::new(matrix.0.clone()).with_block(self.block);
        let rows = system.layout.owned();
        self.check(system.layout.total())?;
        if self.constant_null_space {
            system.comm().agree(check_row_sums(matrix))?;
            system.null_space = Some(NullSpace::new(system.comm(), vec![1.0; rows]));
        }
        Ok(system)
    }
}

fn check_row_sums(matrix: &Matrix) -> Result<()> {
    matrix.0.refresh()?;
    let mut sums = vec![(0.0, 0.0); matrix.rows()];
    matrix.for_each(|i, _, value| sums[i] = (sums[i].0 + value, sums[i].1 + value.abs()));
    let mut rows = matrix.0.layout().range().zip(sums);
    rows.find(|(_, (sum, size))| sum.abs() > NEGLIGIBLE_SUM * size).map_or(Ok(()), |(row, (sum, _))| {
        Err(Error::input(format!(
            "`-ksp_constant_null_space` does not hold: row {row} (counting from 0) sums to {sum:e}"
        )))
    })
}

/// A planned [`LinearSolver`].
pub(crate) struct LinearPlan {
    pub structure: Structure,
    has_guess: bool,
    ksp: Builder<Ksp>,
}

impl LinearPlan {
    pub fn read(options: &mut Planner) -> Self {
        let structure = Structure::read(options);
        let help = "Start from the vector that a program passes, instead of zero";
        let has_guess = options.flag("ksp_initial_guess_nonzero", help);
        let outline = structure.outline(options);
        // A spec written for Newton's method serves too, with a warning about that part.
        options.when(false, "the problem is nonlinear", |options| {
            options.snes(Prefix::new(""), outline.clone(), "Newton's method")
        });
        Self { structure, has_guess, ksp: options.ksp(Prefix::new(""), outline, "The solver") }
    }

    /// Analyses the matrix and builds the preconditioner. Collective.
    pub fn bind(&self, matrix: &Matrix) -> Result<LinearSolver> {
        let mut ksp = self.ksp.bind(&self.structure.system(matrix)?)?;
        ksp.update_if_changed()?;
        Ok(LinearSolver { ksp, has_guess: self.has_guess, outcome: None, remarks: Vec::new() })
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
    ksp: Box<Ksp>,
    has_guess: bool,
    outcome: Option<Outcome>,
    remarks: Vec<Diagnostic>,
}

impl LinearSolver {
    /// Checks the whole of `spec`, and then builds its preconditioners from `matrix`.
    ///
    /// # Errors
    /// [`Error::Input`] with every fault in the options, or [`Error::Failed`] with the node and
    /// the row where a preconditioner broke down.
    pub fn new(matrix: &Matrix, spec: &Spec) -> Result<Self> {
        let planned = spec.plan(&ROOT)?;
        Ok(Self { remarks: planned.remarks, ..planned.plan.bind(matrix)? })
    }

    /// Solves A `x` = `b`, from zero unless the spec has `-ksp_initial_guess_nonzero`. If the
    /// matrix's values have changed, the preconditioners are updated first.
    ///
    /// # Errors
    /// A vector of the wrong length, or [`Error::Failed`] if the solve does not converge. `x` is
    /// then the last iterate.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Outcome> {
        self.outcome = None;
        let rows = self.ksp.system().layout.owned();
        check_length("the right-hand side", b, rows)?;
        check_length("the solution", x, rows)?;
        self.ksp.update_if_changed()?;
        let outcome = self.outcome.insert(self.ksp.solve(b, x, self.has_guess)?.clone());
        if outcome.reason.converged() { Ok(outcome.clone()) } else { Err(self.ksp.failure()) }
    }

    /// The course of the last solve, also if it did not converge; nothing if it broke off.
    pub fn outcome(&self) -> Option<&Outcome> {
        self.outcome.as_ref()
    }

    /// The warnings and notes about the options, which the library never prints.
    pub fn remarks(&self) -> &[Diagnostic] {
        &self.remarks
    }
}

impl fmt::Debug for LinearSolver {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("LinearSolver").field("outcome", &self.outcome).finish_non_exhaustive()
    }
}
