//! The other solves of one solver: with the transpose, to another tolerance, and for several
//! right-hand sides.

use super::LinearSolver;
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::solver::ksp::iteration::Outcome;

/// How one solve differs from what its solver's spec says.
///
/// ```
/// use saddlery::{LinearSolver, Matrix, SolveOptions, Spec};
///
/// let a = Matrix::from_triplets(2, [(0, 0, 2.0), (0, 1, 1.0), (1, 1, 4.0)])?;
/// let mut solver = LinearSolver::new(&a, &Spec::new("-ksp_type gmres -pc_type jacobi")?)?;
/// let mut x = [0.0_f64; 2];
/// solver.solve_with(&[2.0, 5.0], &mut x, SolveOptions::default().transposed().rtol(1e-12))?;
/// assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-10));
/// # Ok::<(), saddlery::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct SolveOptions {
    is_transposed: bool,
    has_guess: bool,
    rtol: Option<f64>,
}

impl SolveOptions {
    /// Solves with the transpose, as [`LinearSolver::solve_transposed`] does.
    #[must_use]
    pub fn transposed(self) -> Self {
        Self { is_transposed: true, ..self }
    }

    /// Starts from the guess in `x`, as [`LinearSolver::solve_from`] does.
    #[must_use]
    pub fn with_guess(self) -> Self {
        Self { has_guess: true, ..self }
    }

    /// Takes the place of the outermost `-ksp_rtol`.
    #[must_use]
    pub fn rtol(self, rtol: f64) -> Self {
        Self { rtol: Some(rtol), ..self }
    }
}

impl LinearSolver {
    /// Solves Aᵀ `x` = `b`. The first call sets up the same tree for the transposes of all the
    /// problem's matrices, and that tree follows their values too. An `lu` of the whole matrix on
    /// one rank uses the factors that it already has.
    ///
    /// # Errors
    /// As for [`Self::solve`], or [`Error::Input`] if the operator is matrix-free, or if its
    /// transpose does not have the null space that was declared.
    pub fn solve_transposed(&mut self, b: &[f64], x: &mut [f64]) -> Result<Outcome> {
        self.solve_with(b, x, SolveOptions::default().transposed())
    }

    /// One solve with `options`, which do not outlast it.
    ///
    /// # Errors
    /// As for [`Self::solve`] or [`Self::solve_transposed`], or [`Error::Input`] for a tolerance
    /// that is out of range or that no convergence test would read.
    pub fn solve_with(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        options: SolveOptions,
    ) -> Result<Outcome> {
        self.outcome = None;
        let SolveOptions { is_transposed, has_guess, rtol } = options;
        let flags = u64::from(is_transposed) | u64::from(has_guess) << 1;
        self.check_agreement(flags ^ rtol.map_or(u64::MAX, f64::to_bits).rotate_left(2))?;
        if !is_transposed {
            return self.run_with(b, x, options);
        }
        self.diagnostics.truncate(self.option_diagnostics);
        let transposed = self.transposed()?;
        transposed.outcome = None;
        let result = transposed.run_with(b, x, options);
        let (outcome, diagnostics) = (transposed.outcome.take(), transposed.diagnostics.clone());
        self.outcome = outcome;
        self.diagnostics.extend(diagnostics);
        result
    }

    /// Solves for each right-hand side in `b` in turn, with one set-up. [`Self::remarks`] then has
    /// what is to be said about any of them.
    ///
    /// ```
    /// use saddlery::{LinearSolver, Matrix, SolveOptions, Spec};
    ///
    /// let a = Matrix::from_triplets(2, [(0, 0, 2.0), (1, 1, 4.0)])?;
    /// let mut solver = LinearSolver::new(&a, &Spec::new("-ksp_type preonly -pc_type lu")?)?;
    /// let mut x = [[0.0; 2]; 2];
    /// solver.solve_columns(&[[2.0, 4.0], [4.0, 2.0]], &mut x, SolveOptions::default())?;
    /// assert_eq!(x, [[1.0, 1.0], [2.0, 0.5]]);
    /// # Ok::<(), saddlery::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`Self::solve_with`], or unequal numbers of columns. The first solve that fails ends
    /// the call, and leaves the later columns of `x` as they were.
    pub fn solve_columns(
        &mut self,
        b: &[impl AsRef<[f64]>],
        x: &mut [impl AsMut<[f64]>],
        options: SolveOptions,
    ) -> Result<Vec<Outcome>> {
        self.check_agreement(b.len() as u64)?;
        let b = Vec::from_iter(b.iter().map(AsRef::as_ref));
        self.run_columns(&b, Vec::from_iter(x.iter_mut().map(AsMut::as_mut)), options)?;
        Ok(self.column_outcomes.clone())
    }

    /// Fails unless all ranks have the same `word` for what they ask.
    fn check_agreement(&self, word: u64) -> Result<()> {
        let why = "the ranks differ in their guess, tolerance, transposition or number of right-hand sides";
        if self.ksp.system().comm().agrees_on(word) { Ok(()) } else { Err(Error::input(why)) }
    }

    /// The course of each solve in the last call of [`Self::solve_columns`], up to and with one
    /// that did not converge. One that broke off is left out.
    pub fn column_outcomes(&self) -> &[Outcome] {
        &self.column_outcomes
    }

    /// Overwrites `z` with the preconditioner of the transposed system applied to `r`. That is the
    /// transpose of [`Self::precondition`] unless some node has a direction, as a forward sweep or
    /// a triangular factorisation by fields has, or makes choices by rows, as `gamg` does.
    ///
    /// # Errors
    /// As for [`Self::solve_transposed`].
    pub fn precondition_transposed(&mut self, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.transposed()?.precondition(r, z)
    }

    /// The solver of the transposed problem. Collective.
    fn transposed(&mut self) -> Result<&mut Self> {
        self.notice_changes()?;
        if self.null_space().is_some_and(|it| !it.is_detected && it.left.is_none()) {
            let message = "the transpose does not map the declared null space to zero, so its own \
                           null space is not known";
            let help = "make a second solver for the transposed matrix, with that null space";
            return Err(Diagnostic::error(message).help(help).into());
        }
        let transposed = match self.transposed.take() {
            Some(bound) => bound,
            None => Box::new(self.plan.bind(self.problem.transposed()?)?),
        };
        Ok(self.transposed.insert(transposed))
    }

    fn run_with(&mut self, b: &[f64], x: &mut [f64], options: SolveOptions) -> Result<Outcome> {
        let has_guess = options.has_guess || self.plan.has_guess;
        let Some(rtol) = options.rtol else { return self.run(b, x, has_guess) };
        // New values may replace the solver whose tolerance is to be changed.
        self.notice_changes()?;
        let usual = self.ksp.system().comm().sync_error(match self.ksp.tolerance() {
            _ if !(0.0..1.0).contains(&rtol) => {
                Err(Error::input(format!("rtol is {rtol}, but has to be at least 0 and below 1")))
            }
            Some(usual) => Ok(usual),
            None => Err(Error::input(
                "rtol is given, but the outermost solver has no convergence test; use an \
                 iteration with its test, such as `-ksp_type fgmres`",
            )),
        })?;
        self.ksp.set_tolerance(rtol);
        let result = self.run(b, x, has_guess);
        self.ksp.set_tolerance(usual);
        result
    }

    fn run_columns(
        &mut self,
        b: &[&[f64]],
        x: Vec<&mut [f64]>,
        options: SolveOptions,
    ) -> Result<()> {
        self.column_outcomes.clear();
        let (comm, count) = (self.ksp.system().comm(), b.len());
        comm.sync_error(match x.len() {
            given if given == count => Ok(()),
            given => Err(Error::input(format!(
                "the right-hand side has {count} columns, but the solution has {given}"
            ))),
        })?;
        if !comm.agrees_on(count as u64) {
            return Err(Error::input("the ranks have different numbers of right-hand sides"));
        }
        let mut said = indexmap::IndexMap::new();
        let result = b.iter().zip(x).enumerate().try_for_each(|(column, (b, x))| {
            let mut result = self.solve_with(b, x, options).map(drop);
            self.column_outcomes.extend(self.outcome.clone());
            let own = self.diagnostics.drain(self.option_diagnostics..);
            said.extend(own.map(|it| (it.to_string(), it)));
            if let (Err(Error::Failed(failure)), 2..) = (&mut result, count) {
                failure.detail =
                    format!("in column {column} (counting from 0), {}", failure.detail);
            }
            result
        });
        self.diagnostics.extend(said.into_values());
        result
    }
}
