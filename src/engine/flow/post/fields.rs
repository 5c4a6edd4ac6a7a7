//! The flow as files see it: fields cell by cell, in a form that does not depend on the partition.

use crate::error::Result;
use crate::fem::Space;
use crate::flow::Flow;
use crate::flow::law::point::{PRESSURE, TEMPERATURE};
use crate::flow::level::{Instant, State};
use crate::linalg::vector;

/// A finite element function, with its values at the ghost nodes too.
pub struct Function<'a> {
    pub(crate) space: &'a Space,
    components: usize,
    values: Vec<f64>,
}

impl<'a> Function<'a> {
    /// From its values at the owned nodes. Collective.
    pub(crate) fn new(space: &'a Space, components: usize, owned: &[f64]) -> Self {
        let mut values = Vec::new();
        space.extend_field(components, owned, &mut values);
        Self { space, components, values }
    }

    /// The components at each node of a cell in turn.
    pub(crate) fn in_cell(&self, cell: usize) -> impl Iterator<Item = &[f64]> {
        let at = |&node: &u32| &self.values[node as usize * self.components..][..self.components];
        self.space.nodes(cell).iter().map(at)
    }

    /// The value at the point of a cell where the basis functions are `basis`.
    pub(crate) fn at(&self, cell: usize, basis: &[f64]) -> [f64; 3] {
        let mut sum = [0.0; 3];
        for (node, weight) in self.in_cell(cell).zip(basis) {
            for (sum, value) in sum.iter_mut().zip(node) {
                *sum += weight * value;
            }
        }
        sum
    }
}

impl Flow {
    /// What results subtract from the pressure in `x`: in an enclosed flow its mean, and else
    /// nothing. Collective.
    pub(crate) fn pressure_level(&self, x: &[f64]) -> f64 {
        if !self.level.boundaries.enclosed {
            return 0.0;
        }
        let p = &x[self.level.fields[PRESSURE].rows.clone()];
        vector::dot(self.level.mesh().comm(), p, &self.measures) / self.volume
    }

    /// Runs `work` on the state at the solution `x`. In an enclosed flow its pressure has zero mean.
    /// Collective.
    pub fn with_solution<T>(&self, x: &[f64], work: impl FnOnce(&State) -> Result<T>) -> Result<T> {
        let mut x = x.to_vec();
        let mean = self.pressure_level(&x);
        for p in &mut x[self.level.fields[PRESSURE].rows.clone()] {
            *p -= mean;
        }
        let (time, rate) = &*self.moment.lock();
        self.level.with_point(Instant { time: *time, x: &x, rate: rate.as_deref() }, work)
    }

    /// Makes results those of a solution at a `time` with this `rate`. Collective.
    pub fn stand_at(&self, time: f64, rate: Vec<f64>) -> Result<()> {
        *self.moment.lock() = (time, Some(rate));
        self.set_time(time)
    }

    /// Adds to `x` the real part of a `mode`, with at most this `share` of the flow's speed and of its range of
    /// temperatures. Collective.
    pub fn nudge(&self, x: &mut [f64], share: f64, mode: &[f64]) {
        let speeds = mode[..self.level.velocity_len()].chunks(self.level.dim());
        let largest = speeds.map(|u| u.iter().copied().fold(0.0, f64::hypot)).fold(0.0, f64::max);
        // A mode may be one of the temperature alone.
        let (comm, scales) = (self.level.mesh().comm(), self.scales());
        let warmest = self
            .level
            .fields
            .get(TEMPERATURE)
            .map(|it| vector::largest(comm, &mode[it.rows.clone()]) / scales.of(it.unit));
        let weight = share / (comm.max(largest) / scales.speed).max(warmest.unwrap_or(0.0));
        vector::axpy(weight, &mode[..x.len()], x);
    }

    /// Each field in `x`. Collective.
    pub(crate) fn split(&self, x: &[f64]) -> Vec<Function<'_>> {
        let fields = self.level.fields.iter();
        fields.map(|it| Function::new(&it.space, it.components, &x[it.rows.clone()])).collect()
    }
}
