//! Asking a system for a matrix by name, and planning a solver for it.

use crate::options::Prefix;
use crate::solver::ksp::solver::Ksp;
use crate::solver::{Builder, Planner, SystemInfo};

impl Planner {
    /// Refuses this node unless the system offers the matrix `name`, which is `what` to the user.
    pub(super) fn needs_named_matrix(&self, name: &str, what: &str) {
        if self.info().named_matrix(name).is_none() {
            self.lacks(what, "this system is not the pressure block of a flow");
        }
    }

    /// Plans a child that solves with the matrix `name`, by default exactly. It is to be bound to
    /// the system that offers the matrix.
    pub(super) fn named_matrix_solver(
        &mut self,
        name: &'static str,
        suffix: &str,
        help: &str,
    ) -> Builder<Ksp> {
        self.needs_named_matrix(name, "a pressure mass matrix");
        let info = self.info().clone();
        let is_diagonal = info.named_matrix(name).is_some_and(|matrix| matrix.is_diagonal);
        let prefix = Prefix::new(suffix).applying(if is_diagonal { "jacobi" } else { "lu" });
        let help = format!("{help}; by jacobi where that is diagonal");
        let child = self.ksp(prefix, SystemInfo::bare(info.block, info.ranks), &help);
        Builder::boxed(move |system| child.bind(&info.make_matrix(system, name)?))
    }
}
