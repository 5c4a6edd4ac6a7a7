//! Matrices and operators whose rows and columns are multiplied by factors that can change.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use super::nest::Nest;
use super::pattern::Pattern;
use super::sparse::{Matrix, Operator, Recipe};
use crate::error::Result;
use crate::linalg::vector;

/// This rank's part of a diagonal matrix D. Clones share the values.
#[derive(Clone)]
pub(crate) struct Factors {
    /// The values, and the count of their changes.
    shared: Arc<RwLock<(Vec<f64>, u64)>>,
    part: Range<usize>,
}

impl Factors {
    pub fn ones(length: usize) -> Self {
        Self { shared: Arc::new(RwLock::new((vec![1.0; length], 0))), part: 0..length }
    }

    /// Replaces all the values. All ranks have to do so together.
    pub fn set(&self, values: &[f64]) {
        let (own, version) = &mut *self.shared.write();
        own.copy_from_slice(values);
        *version += 1;
    }

    pub fn values(&self) -> Vec<f64> {
        self.shared.read().0[self.part.clone()].to_vec()
    }

    fn version(&self) -> u64 {
        self.shared.read().1
    }

    /// x = D x
    fn multiply(&self, x: &mut [f64]) {
        vector::update(x, &self.shared.read().0[self.part.clone()], |x, d| x * d);
    }

    /// D A D for a nest A. Collective.
    pub fn around_nest(&self, nest: &Nest) -> Arc<Nest> {
        let of_field = |(_, _, part)| Self { part, ..self.clone() };
        let fields: Vec<Self> = nest.fields().map(of_field).collect();
        Nest::new(nest.map(|i, j, block| block.scaled(&fields[i], &fields[j])))
    }

    /// D A D for an operator A of which only products are used.
    pub fn around(&self, source: &Arc<dyn Operator>) -> Arc<dyn Operator> {
        let work = Mutex::new(vec![0.0; self.part.len()]);
        Arc::new(ScaledProducts { source: source.clone(), factors: self.clone(), work })
    }
}

impl Matrix {
    /// This matrix with its `rows` and `columns` multiplied by factors.
    pub(crate) fn scaled(self: &Arc<Self>, rows: &Factors, columns: &Factors) -> Arc<Self> {
        let (source, rows, columns) = (self.clone(), rows.clone(), columns.clone());
        Self::computed(self.pattern().clone(), self.block(), Scaled { source, rows, columns })
    }
}

struct Scaled {
    source: Arc<Matrix>,
    rows: Factors,
    columns: Factors,
}

impl Recipe for Scaled {
    fn stamp(&self) -> Result<u64> {
        Ok(self.source.refresh()? + self.rows.version() + self.columns.version())
    }

    fn fill(&self, pattern: &Pattern, values: &mut [f64]) -> Result<()> {
        let width = self.source.block().1;
        let (rows, columns) =
            (self.rows.values(), pattern.with_ghosts(width, self.columns.values()));
        let source = self.source.values();
        // The factors are multiplied first, so that a symmetric matrix stays so to the last bit.
        self.source.for_each_place(|i, j, c, at| {
            values[at] = rows[i] * columns[j as usize * width + c] * source[at];
        });
        Ok(())
    }
}

struct ScaledProducts {
    source: Arc<dyn Operator>,
    factors: Factors,
    work: Mutex<Vec<f64>>,
}

impl Operator for ScaledProducts {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let work = &mut *self.work.lock();
        work.copy_from_slice(x);
        self.factors.multiply(work);
        self.source.apply(work, y)?;
        self.factors.multiply(y);
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        Ok(self.source.refresh()? + self.factors.version())
    }
}
