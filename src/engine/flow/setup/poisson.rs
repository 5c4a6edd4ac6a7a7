//! The scalar problems that a flow solves beside its own: an inlet's profile and the stream function.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::error::Result;
use crate::linalg::Matrix;
use crate::options::{Options, Prefix};
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::Ksp;
use crate::solver::{Planner, Registry, System, SystemInfo};

/// A symmetric positive definite matrix with its solver, which no option of the user's changes.
pub(crate) struct Poisson(Mutex<Box<Ksp>>);

impl Poisson {
    /// `spec` has the options of the solver. Collective.
    pub fn new(matrix: Arc<Matrix>, spec: &str) -> Result<Self> {
        let system = System::new(matrix);
        let ranks = system.comm().size();
        let mut options = Options::default();
        options.read_str("built-in solver", spec)?;
        let (builder, _) = Planner::alone(Registry::default(), &options, ranks, |options| {
            options.outer_ksp(Prefix::new(""), SystemInfo::bare(1, ranks), "")
        });
        let mut ksp = builder.bind(&system)?;
        ksp.update()?;
        Ok(Self(Mutex::new(ksp)))
    }

    /// Collective.
    pub fn solve(&self, b: &[f64]) -> Result<Vec<f64>> {
        let mut x = vec![0.0; b.len()];
        let mut ksp = self.0.lock();
        ksp.solve(b, &mut x, false)?;
        if ksp.reason().converged() { Ok(x) } else { Err(ksp.failure()) }
    }
}
