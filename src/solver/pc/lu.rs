//! An exact solve by sparse LU with pivoting. A distributed matrix is gathered on the first rank.

use std::sync::Arc;

use super::Plan;
use super::moved::{Destination, Moved};
use crate::error::Result;
use crate::linalg::direct::SparseLu;
use crate::linalg::{Matrix, Operator, vector};
use crate::solver::{Builder, Inverse, NodeType, NullSpace, Planner, System};

pub(super) const LU: NodeType<Plan> = NodeType::new("lu", "Sparse LU factorisation", plan);

pub(super) const CHOLESKY: NodeType<Plan> = NodeType::new(
    "cholesky",
    "An exact solve with a symmetric matrix, by the same factorisation as lu",
    plan,
);

fn plan(options: &mut Planner) -> Plan {
    options.needs_matrix();
    let serial = Builder::new(Lu::new);
    Builder::boxed(move |system| match system.comm().size() {
        1 => serial.bind(system),
        size => Ok(Box::new(Moved::new(system, Destination::Every(size), |gathered| {
            serial.bind(gathered)
        })?)),
    })
}

struct Lu {
    matrix: Arc<Matrix>,
    factors: SparseLu,
    null_space: Option<NullSpace>,
    /// The unknown that is held at zero to make a singular matrix regular.
    pinned: Option<usize>,
}

impl Lu {
    fn new(system: &System) -> Result<Self> {
        let matrix = system.stored()?;
        let graph = &matrix.pattern().graph;
        let factors = SparseLu::analyse(matrix.block().0, &graph.starts, &graph.items);
        let null_space = system.null_space.clone();
        let largest = |v: &[f64]| (0..v.len()).max_by(|&i, &j| v[i].abs().total_cmp(&v[j].abs()));
        let pinned = null_space.as_ref().and_then(|null_space| largest(&null_space.vector));
        Ok(Self { matrix, factors, null_space, pinned })
    }
}

impl Inverse for Lu {
    fn update(&mut self) -> Result<()> {
        self.matrix.refresh()?;
        self.factors.factor(&self.matrix.values(), self.pinned.as_slice()).map_err(|singular| {
            self.matrix.fault_in_row("zero pivot", singular.row, "the matrix is singular")
        })
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        vector::copy(b, x);
        self.null_space.iter().for_each(|null_space| null_space.remove(x));
        self.factors.solve(x);
        self.null_space.iter().for_each(|null_space| null_space.remove(x));
        Ok(())
    }
}
