//! Jacobi: x = D^-1 b, for a diagonal D drawn from the matrix. A zero in D counts as one.

use std::sync::Arc;

use super::role::Plan;
use crate::error::Result;
use crate::linalg::{Matrix, Operator, vector};
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, NodeType, Planner};

pub(crate) const NODE: NodeType<Plan> = NodeType::new("jacobi", "Division by the diagonal", plan);

#[derive(Clone, Copy)]
enum Divisor {
    Diagonal,
    RowMax,
    RowSum,
    RowL1,
}

fn plan(options: &mut Planner) -> Plan {
    options.memory.add(|work| work.reading_matrix(0.0));
    options.needs_matrix();
    let divisors = [
        ("diagonal", Divisor::Diagonal),
        ("rowmax", Divisor::RowMax),
        ("rowsum", Divisor::RowSum),
        ("rowl1", Divisor::RowL1),
    ];
    let help =
        "Divide by the diagonal, or by each row's largest magnitude, sum, or sum of magnitudes";
    let divisor = options.choice("pc_jacobi_type", &divisors, help);
    let absolute = options.flag("pc_jacobi_abs", "Divide by the magnitude of that");
    Builder::new(move |system| {
        Ok(Jacobi { matrix: system.stored()?, divisor, absolute, inverse: Vec::new() })
    })
}

struct Jacobi {
    matrix: Arc<Matrix>,
    divisor: Divisor,
    absolute: bool,
    inverse: Vec<f64>,
}

impl Inverse for Jacobi {
    fn update(&mut self) -> Result<()> {
        self.matrix.refresh()?;
        self.inverse = match self.divisor {
            Divisor::Diagonal => self.matrix.diagonal(),
            Divisor::RowMax => self.matrix.fold_rows(|largest, a| largest.max(a.abs())),
            Divisor::RowSum => self.matrix.fold_rows(|sum, a| sum + a),
            Divisor::RowL1 => {
                let sizes = self.matrix.fold_rows(|sum, a| sum + a.abs());
                sizes.iter().zip(self.matrix.diagonal()).map(|(size, d)| size.copysign(d)).collect()
            }
        };
        for d in &mut self.inverse {
            *d = if *d == 0.0 { 1.0 } else { 1.0 / if self.absolute { d.abs() } else { *d } };
        }
        Ok(())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        vector::copy(b, x);
        vector::update(x, &self.inverse, |b, inverse| b * inverse);
        Ok(())
    }
}
