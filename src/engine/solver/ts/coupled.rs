//! The Jacobian I x J + K x M of stages that are solved together.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::matrix::staged::Coupling;
use crate::linalg::{Dense, Matrix, Nest, Operator, vector};
use crate::solver::System;
use crate::solver::staged::{Staged, Stages};
use crate::solver::system::missing;

/// Its methods are collective.
#[derive(Clone)]
pub(super) struct Coupled {
    pub system: System,
    pub stages: Stages,
    coupling: Arc<Coupling>,
    /// J and M, if the equations give M only as the difference of two Jacobians.
    difference: Option<[Arc<Matrix>; 2]>,
}

impl Coupled {
    pub fn new(jacobian: &System, count: usize) -> Result<Self> {
        let (mut difference, coupling) = (None, Coupling::new(count));
        let mass = if jacobian.capabilities.mass.is_some() {
            jacobian.mass()?
        } else {
            let own = jacobian
                .operators
                .amat_entries()
                .ok_or_else(|| missing("entries of the Jacobian"))?
                .merged();
            let zeros = vec![0.0; own.pattern().entries() * own.block().0 * own.block().1];
            let mass = Matrix::new(own.pattern().clone(), own.block(), zeros);
            difference = Some([own, mass.clone()]);
            Nest::new(vec![Some(mass)])
        };
        // Until M has values, it cannot be told whether it shares J's null space.
        let null_space = jacobian.null_space.clone().filter(|_| difference.is_none());
        let jacobian = &System { null_space, ..jacobian.clone() };
        let system = Staged::new((jacobian, &mass), &coupling, false)?.system()?;
        Ok(Self { system, stages: Stages::new(jacobian, count)?, coupling, difference })
    }

    /// Moves to the point at which `linearise` forms J + shift M, and to the matrix `k`.
    pub fn update(&self, k: Dense, linearise: &dyn Fn(f64) -> Result<()>) -> Result<()> {
        let shift = k[(k.rows() - 1, k.rows() - 1)];
        self.coupling.set(k);
        let Some([jacobian, mass]) = &self.difference else { return linearise(0.0) };
        linearise(shift)?;
        jacobian.refresh()?;
        mass.modify(|values| values.copy_from_slice(&jacobian.values()));
        linearise(0.0)?;
        jacobian.refresh()?;
        mass.modify(|values| vector::axpby(-1.0 / shift, &jacobian.values(), 1.0 / shift, values));
        Ok(())
    }
}
