//! The Jacobian of a user's equations, whose pattern may grow while a solver is bound to it.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::matrix::Matrix;
use super::problem::builder::{Given, Problem};
use super::problem::system::Structure;
use crate::error::{Error, Result};
use crate::solver::System;

pub(super) struct Jacobian {
    /// What it was made from, to be set up again if a pattern grows.
    problem: Problem,
    /// The matrix that the equations fill.
    pub matrix: Matrix,
    pub system: System,
}

impl Jacobian {
    /// Collective.
    pub fn new(given: &Problem, checked: &Problem, structure: &Structure) -> Result<Self> {
        let matrix = match checked.assembled().or(checked.pmat.as_ref()) {
            Some(matrix) => Matrix(matrix.clone()),
            None => Matrix::from_triplets(checked.rows(), [])?,
        };
        Ok(Self { problem: given.clone(), matrix, system: structure.system(checked)? })
    }

    pub fn lend(&self) -> Lent<'_> {
        Lent { jacobian: self, matrix: RefCell::new(self.matrix.handle()), grown: Cell::new(None) }
    }

    /// The problem, with another matrix in the place of this one.
    fn with_matrix(&self, matrix: Matrix) -> Result<Problem> {
        let mut problem = self.problem.clone();
        if problem.pmat.as_ref().is_some_and(|pmat| Arc::ptr_eq(pmat, &self.matrix.0)) {
            problem = problem.pmat(&matrix);
        }
        if problem.assembled().is_some() {
            problem.operator = Given::Matrix(matrix.0);
        } else if problem.pmat.is_none() {
            return Err(Error::input("the problem has no matrix for the Jacobian's entries"));
        }
        Ok(problem)
    }
}

/// A Jacobian in the hands of the equations, for one run of a solver.
pub(super) struct Lent<'a> {
    pub jacobian: &'a Jacobian,
    matrix: RefCell<Matrix>,
    /// The problem that has outgrown the solver, and so has ended its run.
    pub grown: Cell<Option<Problem>>,
}

impl Lent<'_> {
    /// Has `fill` give the matrix its values, or return a problem that has grown. Collective.
    pub fn linearise(
        &self,
        fill: impl FnOnce(&mut Matrix) -> Result<Option<Problem>>,
    ) -> Result<()> {
        let mut matrix = self.matrix.borrow_mut();
        let mut grown = self.jacobian.system.comm().sync_error(fill(&mut matrix))?;
        // A matrix that was replaced whole is not the one that the tree is bound to.
        let mut own = self.jacobian.matrix.handle();
        if grown.is_none() && !Arc::ptr_eq(&matrix.0, &own.0) && own.assign(&matrix)? {
            grown = Some(self.jacobian.with_matrix(own)?);
        }
        // No node recovers from an interruption, so it ends the run.
        let result = if grown.is_some() { Err(Error::Interrupted) } else { Ok(()) };
        self.grown.set(grown);
        result
    }
}
