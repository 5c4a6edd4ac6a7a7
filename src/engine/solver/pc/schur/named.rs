//! The matrices that a node can ask its system for by name, and planning a solver for one.

use crate::options::Prefix;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::{Builder, Planner, SystemInfo};

/// The pressure mass matrix Mp.
pub(crate) const MASS: &str = "mass";
/// Mp / (nu + gamma). A user's `mass` stands in for it.
pub(crate) const WEIGHTED_MASS: &str = "weighted_mass";
/// The pressure Laplacian Ap.
pub(crate) const LAPLACIAN: &str = "laplacian";
/// Fp, which is nu Ap plus convection by the current velocity.
pub(crate) const CONVECTION: &str = "convection";
/// The velocity mass matrix, of which only the diagonal is read.
pub(crate) const VELOCITY_MASS: &str = "velocity_mass";
/// A diagonal that is one for a velocity component along a nearby wall, else zero.
pub(crate) const ALONG_WALLS: &str = "along_walls";
/// C1 = C / |K|, where -C / nu is the pressure block of a stabilised element.
pub(crate) const LAPLACIAN_STABILISATION: &str = "laplacian_stabilisation";
/// C2 = nu C / |K|^2.
pub(crate) const COMMUTATOR_STABILISATION: &str = "commutator_stabilisation";
/// A problem's own approximation of the Schur complement.
pub(crate) const SCHUR: &str = "schur";

/// Whether the matrix of this name has a row for each velocity, and not for each pressure.
pub(crate) fn is_on_velocities(name: &str) -> bool {
    matches!(name, VELOCITY_MASS | ALONG_WALLS)
}

impl Planner {
    /// Refuses this node unless the system has the matrix `name`, which is `what` to the user.
    pub(crate) fn needs_named_matrix(&self, name: &str, what: &str) {
        if !self.info().reads_matrix(name) {
            let asked = if name == WEIGHTED_MASS { MASS } else { name };
            let why = format!(
                "this system is not the pressure block of a flow, and has no matrix named `{asked}`"
            );
            self.lacks(what, &why);
        }
    }

    /// Plans a child that solves with the matrix `name`, by default exactly. It is to be bound to
    /// the system that has the matrix.
    pub(crate) fn named_matrix_solver(
        &mut self,
        name: &str,
        suffix: &str,
        help: &str,
    ) -> Builder<dyn InnerKsp> {
        let what = match name {
            LAPLACIAN => "a pressure Laplacian".to_owned(),
            MASS | WEIGHTED_MASS => "a pressure mass matrix".to_owned(),
            _ => format!("a matrix `{name}`"),
        };
        self.needs_named_matrix(name, &what);
        let info = self.info();
        let is_diagonal = info.named_matrix(name).is_some_and(|matrix| matrix.is_diagonal);
        let prefix = Prefix::new(suffix).applying(if is_diagonal { "jacobi" } else { "lu" });
        let help = format!("{help}; by jacobi where that is diagonal");
        let child = self.ksp(prefix, SystemInfo::bare(info.block, info.ranks), &help);
        let name = name.to_owned();
        Builder::boxed(move |system| child.bind(&system.named(&name)?))
    }
}
