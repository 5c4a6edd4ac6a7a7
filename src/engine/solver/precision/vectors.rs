//! A right-hand side and a solution in single precision, for a caller that has doubles.

use crate::linalg::vector;
use crate::parallel::Comm;
use crate::solver::System;

pub(crate) struct SingleVectors {
    pub b: Vec<f32>,
    pub x: Vec<f32>,
    /// The power of two that both have been divided by, so that no units can leave the range.
    pub unit: f64,
    comm: Comm,
}

impl SingleVectors {
    pub fn new(system: &System) -> Self {
        Self { b: system.vector(), x: system.vector(), unit: 1.0, comm: system.comm().clone() }
    }

    /// Takes in a right-hand side. Returns whether it is finite. Collective.
    pub fn load(&mut self, b: &[f64]) -> bool {
        let norm = vector::norm(&self.comm, b);
        let power = f64::from_bits(norm.to_bits() & f64::INFINITY.to_bits());
        self.unit = if power.is_normal() { power } else { 1.0 };
        vector::copy_scaled(1.0 / self.unit, b, &mut self.b);
        norm.is_finite()
    }

    /// Whether the solution, and the sum of its squares, are within the range. Collective.
    pub fn is_finite(&self) -> bool {
        vector::norm(&self.comm, &self.x).is_finite()
    }
}
