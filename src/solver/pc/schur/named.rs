//! The matrices that a flow can supply to the preconditioners of its Schur complement.

use crate::options::Prefix;
use crate::solver::ksp::Ksp;
use crate::solver::{Builder, Outline, Planner};

/// All are on the pressure unknowns, unless they say otherwise.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Auxiliary {
    /// Mp
    Mass,
    /// Mp / (nu + gamma)
    WeightedMass,
    /// Ap
    Laplacian,
    /// Fp = nu Ap + convection by the current velocity
    ConvectionDiffusion,
    /// The diagonal of the mass matrix, on the velocity unknowns.
    VelocityMass,
    /// A diagonal on the velocity unknowns: one for a component along a nearby wall, else zero.
    AlongWalls,
    /// C / |K|, where -C / nu is the pressure block of a stabilised element.
    LaplacianStabilisation,
    /// nu C / |K|^2
    CommutatorStabilisation,
}

impl Auxiliary {
    /// Whether this matrix is diagonal, if the system offers it at all.
    pub fn offered(self, outline: &Outline) -> Option<bool> {
        outline.auxiliary.iter().find(|offer| offer.0 == self).map(|offer| offer.1)
    }

    /// Refuses the node unless the system offers this matrix.
    pub fn require(self, options: &Planner) {
        if self.offered(options.outline()).is_none() {
            let needs = if self == Self::VelocityMass {
                "a velocity mass matrix"
            } else {
                "a pressure mass matrix"
            };
            options.lacks(needs, "this system is not the pressure block of a flow");
        }
    }

    /// Plans a child that solves with this matrix, by default exactly. It is to be bound to the
    /// system that offers the matrix.
    pub fn plan_solver(self, options: &mut Planner, suffix: &str, help: &str) -> Builder<Ksp> {
        self.require(options);
        let Outline { block, ranks, .. } = *options.outline();
        let pc = if self.offered(options.outline()) == Some(true) { "jacobi" } else { "lu" };
        let help = format!("{help}; by jacobi where that is diagonal");
        let child =
            options.ksp(Prefix::new(suffix).applying(pc), Outline::bare(block, ranks), &help);
        Builder::boxed(move |system| child.bind(&system.model.auxiliary(self)?))
    }
}
