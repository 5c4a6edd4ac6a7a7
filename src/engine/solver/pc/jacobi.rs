//! Jacobi: x = D^-1 b, for a diagonal D drawn from the matrix. A zero in D counts as one.

use std::sync::Arc;

use super::role::Plan;
use crate::error::Result;
use crate::linalg::{Matrix, Operator, Scalar, vector};
use crate::solver::inverse::Inverse;
use crate::solver::precision::lowered::AnyPrecision;
use crate::solver::{NodeType, Planner, System};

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
    let help = "The weight of the magnitudes off the diagonal";
    let off_diagonal =
        options.when(matches!(divisor, Divisor::RowL1), "the jacobi type is rowl1", |options| {
            options.real("pc_jacobi_rowl1_scale", 1.0, 0.0..=1.0, help)
        });
    let absolute = options.flag("pc_jacobi_abs", "Divide by the magnitude of that");
    options.in_precision(JacobiPlan {
        divisor,
        absolute,
        off_diagonal: off_diagonal.unwrap_or(1.0),
    })
}

#[derive(Clone, Copy)]
struct JacobiPlan {
    divisor: Divisor,
    absolute: bool,
    off_diagonal: f64,
}

impl AnyPrecision for JacobiPlan {
    fn bind<S: Scalar>(&self, system: &System) -> Result<Box<dyn Inverse<S>>> {
        Ok(Box::new(Jacobi { plan: *self, matrix: system.stored()?, inverse: system.vector() }))
    }
}

struct Jacobi<S> {
    plan: JacobiPlan,
    matrix: Arc<Matrix>,
    inverse: Vec<S>,
}

impl<S: Scalar> Inverse<S> for Jacobi<S> {
    fn update(&mut self) -> Result<()> {
        self.matrix.refresh()?;
        let divisors: Vec<f64> = match self.plan.divisor {
            Divisor::Diagonal => self.matrix.diagonal(),
            Divisor::RowMax => self.matrix.fold_rows(|largest, a| largest.max(a.abs())),
            Divisor::RowSum => self.matrix.fold_rows(|sum, a| sum + a),
            Divisor::RowL1 => {
                let sizes = self.matrix.fold_rows(|sum, a| sum + a.abs());
                let weight = self.plan.off_diagonal;
                let blend = |(size, d): (&f64, f64)| weight * size.copysign(d) + (1.0 - weight) * d;
                sizes.iter().zip(self.matrix.diagonal()).map(blend).collect()
            }
        };
        for (inverse, d) in self.inverse.iter_mut().zip(divisors) {
            let d = if self.plan.absolute { d.abs() } else { d };
            *inverse = S::of(if d == 0.0 { 1.0 } else { 1.0 / d });
        }
        Ok(())
    }

    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()> {
        vector::product(&self.inverse, b, x);
        Ok(())
    }
}
