//! The iterate of a nonlinear solve, and what moves it.

use super::equations::Equations;
use crate::error::Result;
use crate::linalg::vector;
use crate::parallel::Comm;
use crate::solver::{NodeLog, Work};

/// An iterate, with its residual and the norm of that.
pub struct Point<'a> {
    pub x: &'a mut [f64],
    pub f: &'a mut [f64],
    pub norm: f64,
}

impl Point<'_> {
    /// A copy of this point in `room`.
    pub fn copied_to<'b>(&self, [x, f]: &'b mut [Vec<f64>; 2]) -> Point<'b> {
        vector::copy(self.x, x);
        vector::copy(self.f, f);
        Point { x, f, norm: self.norm }
    }

    pub fn move_to(&mut self, other: &Point) {
        vector::copy(other.x, self.x);
        vector::copy(other.f, self.f);
        self.norm = other.norm;
    }
}

/// The equations of a solve, whose evaluations are logged.
#[derive(Clone, Copy)]
pub struct Residual<'a> {
    pub equations: &'a dyn Equations,
    pub comm: &'a Comm,
    pub log: &'a NodeLog,
}

impl Residual<'_> {
    /// Overwrites `f` with the residual of `x`, and gives its norm.
    pub fn evaluate(&self, x: &[f64], f: &mut [f64]) -> Result<f64> {
        self.log.run(Work::Apply, self.comm, || self.equations.residual(x, f))?;
        Ok(vector::norm(self.comm, f))
    }

    /// Brings the residual of `point` up to date with its iterate.
    pub fn renew(&self, point: &mut Point) -> Result<()> {
        point.norm = self.evaluate(point.x, point.f)?;
        Ok(())
    }
}

/// A nonlinear solver, as the solver above it sees it. Its methods are collective.
pub(super) trait Subsolver {
    /// Solves from the guess in `x`.
    fn solve(&mut self, equations: &dyn Equations, x: &mut [f64]) -> Result<()>;
    /// Takes its steps, even if they do not converge. Returns the number of linear iterations.
    fn improve(&mut self, equations: &dyn Equations, point: &mut Point) -> Result<usize>;
}

/// |a - b|. Collective.
pub(super) fn distance(comm: &Comm, a: &[f64], b: &[f64]) -> f64 {
    comm.all_sum(a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()).sqrt()
}
