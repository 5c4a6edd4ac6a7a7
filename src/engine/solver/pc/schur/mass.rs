//! The pressure mass matrix as a Schur complement: S^-1 = -(nu + gamma) Mp^-1.
//!
//! Exact in the limit of large gamma: Benzi and Olshanskii, SIAM J. Sci. Comput. 28 (2006). If the
//! velocity block is shifted by K x M, the term -K x Ap^-1 is added, with the pressure Laplacian Ap: Cahouet
//! and Chabard, Int. J. Numer. Methods Fluids 8 (1988).

use std::sync::Arc;

use super::named::{LAPLACIAN, WEIGHTED_MASS};
use crate::error::Result;
use crate::linalg::{Dense, vector};
use crate::options::Prefix;
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::memory::estimate::MemoryEstimate;
use crate::solver::memory::workload::Share;
use crate::solver::pc::role::Plan;
use crate::solver::system::{Shift, missing};
use crate::solver::{Builder, NodeType, Planner, SystemInfo};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("mass", "The Schur approximation -(nu + gamma) Mp^-1", |options| {
        plan(options, "mp_")
    });

/// The bytes of Ap and of its solver, for each pressure.
const LAPLACIAN_BYTES: f64 = 600.0;

/// The solver of Mp has the prefix `suffix`.
pub(crate) fn plan(options: &mut Planner, suffix: &str) -> Plan {
    options.memory.negligible();
    let scale = options.real("pc_mass_scale", -1.0, .., "Multiplies (nu + gamma) Mp^-1");
    let child = options.named_matrix_solver(WEIGHTED_MASS, suffix, "Solves with Mp");
    let is_shifted = options.is_shifted && options.info().has_time_derivative;
    let condition = "a flow's Jacobian is shifted, as for an eigenvalue or a step in time";
    let second = options.when(is_shifted, condition, |options| {
        let info =
            SystemInfo { share: Share::Uncounted, ..SystemInfo::bare(1, options.info().ranks) };
        options.memory.add(|work| MemoryEstimate::spread(LAPLACIAN_BYTES * work.unknowns()));
        let help = "Solves with the pressure Laplacian, for the term shift Ap^-1";
        options.ksp(Prefix::new("ap_").applying("gamg"), info, help)
    });
    Builder::new(move |system| {
        let second = second.as_ref().map(|solver| -> Result<_> {
            let source = system.capabilities.shift.clone().ok_or_else(|| missing("shift"))?;
            let solver = solver.bind(&system.named(LAPLACIAN)?)?;
            Ok(ShiftTerm { weights: source.shift(), source, solver, work: system.vector() })
        });
        Ok(Mass { scale, solver: child.bind(system)?, second: second.transpose()? })
    })
}

struct Mass {
    scale: f64,
    solver: Box<dyn InnerKsp>,
    second: Option<ShiftTerm>,
}

struct ShiftTerm {
    source: Arc<dyn Shift>,
    /// K at the last update.
    weights: Dense,
    solver: Box<dyn InnerKsp>,
    work: Vec<f64>,
}

impl Inverse for Mass {
    fn update(&mut self) -> Result<()> {
        if let Some(ShiftTerm { source, weights, solver, .. }) = &mut self.second {
            let (k, inertia) = (source.shift(), source.inertia());
            *weights = Dense::from_fn(k.rows(), k.rows(), |i, j| inertia * k[(i, j)]);
            solver.update_if_changed()?;
        }
        self.solver.update_if_changed()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.solver.apply(b, x)?;
        if let Some(ShiftTerm { weights, solver, work, .. }) = &mut self.second {
            solver.apply(b, work)?;
            let stages = weights.rows();
            for (x, solution) in x.chunks_mut(stages).zip(work.chunks(stages)) {
                for (j, value) in solution.iter().enumerate() {
                    x.iter_mut()
                        .zip(weights.column(j))
                        .for_each(|(x, weight)| *x += weight * value);
                }
            }
        }
        vector::scale(self.scale, x);
        Ok(())
    }
}
