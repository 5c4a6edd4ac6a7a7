//! Jacobi: x = D^-1 b, for a diagonal D drawn from the matrix. A zero in D counts as one.

use std::sync::Arc;

use super::Plan;
use crate::error::Result;
use crate::linalg::{Matrix, Operator, vector};
use crate::solver::{Builder, Inverse, NodeType, Planner};

pub(super) const NODE: NodeType<Plan> = NodeType::new("jacobi", "Division by the diagonal", plan);

#[derive(Clone, Copy)]
enum Divisor {
    Diagonal,
    RowMax,
    RowSum,
}

fn plan(options: &mut Planner) -> Plan {
    options.needs_matrix();
    let divisors =
        [("diagonal", Divisor::Diagonal), ("rowmax", Divisor::RowMax), ("rowsum", Divisor::RowSum)];
    let help = "Divide by the diagonal, by each row's largest magnitude, or by its sum";
    let divisor = options.choice("pc_jacobi_type", &divisors, help);
    Builder::new(move |system| {
        Ok(Jacobi { matrix: system.matrix()?, divisor, inverse: Vec::new() })
    })
}

struct Jacobi {
    matrix: Arc<Matrix>,
    divisor: Divisor,
    inverse: Vec<f64>,
}

impl Inverse for Jacobi {
    fn update(&mut self) -> Result<()> {
        self.matrix.refresh()?;
        let fold_rows = |fold: fn(f64, f64) -> f64| {
            let mut d = self.matrix.layout().zeros();
            self.matrix.for_each(|i, _, a| d[i] = fold(d[i], a));
            d
        };
        self.inverse = match self.divisor {
            Divisor::Diagonal => self.matrix.diagonal(),
            Divisor::RowMax => fold_rows(|largest, a| largest.max(a.abs())),
            Divisor::RowSum => fold_rows(|sum, a| sum + a),
        };
        self.inverse.iter_mut().for_each(|d| *d = if *d == 0.0 { 1.0 } else { 1.0 / *d });
        Ok(())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        vector::copy(b, x);
        vector::update(x, &self.inverse, |b, inverse| b * inverse);
        Ok(())
    }
}
