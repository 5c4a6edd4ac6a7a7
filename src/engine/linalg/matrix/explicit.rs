//! The entries of a matrix-free operator, found by applying it to each unit vector.

use std::sync::Arc;

use super::pattern::Pattern;
use super::sparse::{Matrix, Operator};
use crate::error::{Error, Result};
use crate::parallel::Layout;

/// The most rows: the matrix is dense, and each column costs an application.
const MOST_ROWS: u64 = 10_000;

pub(crate) struct Explicit {
    pub matrix: Arc<Matrix>,
}

impl Explicit {
    /// Room for a square operator on `layout`. Collective.
    pub fn new(layout: &Layout) -> Result<Self> {
        let n = layout.total();
        if n > MOST_ROWS {
            return Err(Error::input(format!(
                "an operator of {n} rows is too large to form by columns; the limit is {MOST_ROWS}"
            )));
        }
        let pattern = Pattern::new(layout, layout, &layout.range().map(|_| 0..n).collect());
        let values = vec![0.0; pattern.entries()];
        Ok(Self { matrix: Matrix::new(Arc::new(pattern), (1, 1), values) })
    }

    /// Collective.
    pub fn fill(&self, operator: &dyn Operator) -> Result<()> {
        let pattern = self.matrix.pattern();
        let layout = self.matrix.layout();
        let mut unit = layout.zeros();
        let mut column = layout.zeros();
        let mut result = Ok(());
        self.matrix.modify(|values| {
            result = (0..layout.total()).try_for_each(|j| {
                for (x, i) in unit.iter_mut().zip(layout.range()) {
                    *x = if i == j { 1.0 } else { 0.0 };
                }
                operator.apply(&unit, &mut column)?;
                for (i, &value) in column.iter().enumerate() {
                    values[pattern.find(i, j).expect("the pattern is full")] = value;
                }
                Ok(())
            });
        });
        result
    }
}
