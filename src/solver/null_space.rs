//! The null space of a singular system.

use std::sync::Arc;

use crate::linalg::{IndexSet, Real, vector};
use crate::parallel::Comm;

/// A unit vector that the operator maps to zero.
#[derive(Clone)]
pub(crate) struct NullSpace {
    pub vector: Arc<Vec<f64>>,
    /// The unit vector that the transpose maps to zero, if it is known.
    pub left: Option<Arc<Vec<f64>>>,
    /// Whether it was noticed in the matrix and not declared. It may then be only a part of the
    /// null space, and nobody has asked for a least-squares solution.
    pub is_detected: bool,
    comm: Comm,
}

fn normalised(comm: &Comm, mut vector: Vec<f64>) -> Arc<Vec<f64>> {
    vector::scale(1.0 / vector::norm(comm, &vector), &mut vector);
    Arc::new(vector)
}

impl NullSpace {
    /// The null space of an operator whose transpose has the same. Collective.
    pub fn new(comm: &Comm, vector: Vec<f64>) -> Self {
        let vector = normalised(comm, vector);
        Self { left: Some(vector.clone()), vector, is_detected: false, comm: comm.clone() }
    }

    /// A null space that has been noticed in a matrix. Collective.
    pub fn detected(comm: &Comm, right: Vec<f64>, left: Option<Vec<f64>>) -> Self {
        let mut detected = Self { is_detected: true, ..Self::new(comm, right.clone()) };
        if comm.any(left.as_ref() != Some(&right)) {
            detected.left = left.map(|left| normalised(comm, left));
        }
        detected
    }

    fn is_two_sided(&self) -> bool {
        self.left.as_ref().is_some_and(|left| Arc::ptr_eq(left, &self.vector))
    }

    /// The null space on `comm` whose vectors `carry` makes from these. Collective.
    pub fn mapped(&self, comm: &Comm, mut carry: impl FnMut(&[f64]) -> Vec<f64>) -> Self {
        let mut mapped =
            Self { is_detected: self.is_detected, ..Self::new(comm, carry(&self.vector)) };
        if !self.is_two_sided() {
            mapped.left = self.left.as_ref().map(|left| normalised(comm, carry(left)));
        }
        mapped
    }

    /// The null space of a Galerkin level, on which the null vector is `coarse`. Collective.
    pub fn coarsened(&self, coarse: Vec<f64>) -> Self {
        let mut null_space =
            Self { is_detected: self.is_detected, ..Self::new(&self.comm, coarse) };
        null_space.left.take_if(|_| !self.is_two_sided());
        null_space
    }

    /// Projects the null vector out of a solution. Collective.
    pub fn remove<S: Real>(&self, x: &mut [S]) {
        vector::axpy(-vector::dot(&self.comm, &self.vector, x), &self.vector, x);
    }

    /// Projects a right-hand side onto the operator's range, if that is known. Collective.
    pub fn make_consistent<S: Real>(&self, b: &mut [S]) {
        if let Some(left) = &self.left {
            vector::axpy(-vector::dot(&self.comm, left, b), left, b);
        }
    }

    /// The least residual that any solution leaves of `b`, if that is known. Collective.
    pub fn inconsistency(&self, b: &[f64]) -> Option<f64> {
        Some(vector::dot(&self.comm, self.left.as_ref()?, b).abs())
    }

    /// The null space of the Schur complement on some unknowns: the vector's part there, unless
    /// it has none. Collective.
    pub fn restricted(&self, selection: &IndexSet) -> Option<Self> {
        self.part(selection, 1e-8)
    }

    /// The null space of a diagonal block, if the vector lies wholly in it. Collective.
    pub fn within(&self, selection: &IndexSet) -> Option<Self> {
        self.part(selection, 1.0 - 1e-12)
    }

    fn part(&self, selection: &IndexSet, least: f64) -> Option<Self> {
        let gather = |whole: &[f64]| {
            let mut part = vec![0.0; selection.indices.len()];
            selection.gather(whole, &mut part);
            part
        };
        let share = vector::norm(&self.comm, &gather(&self.vector));
        (share > least).then(|| self.mapped(&self.comm, gather))
    }
}
