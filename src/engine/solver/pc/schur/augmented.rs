//! The augmented Lagrangian as a preconditioner of any saddle-point system [A, B; C, D].
//!
//! It is the inverse of [A, B; C, E], where E = diag(D) - W / gamma and W is the diagonal of a mass
//! matrix. That takes one solve with the augmented block:
//!
//! ```text
//! u = (A - B E^-1 C)^-1 (f - B E^-1 g),    p = E^-1 (g - C u).
//! ```
//!
//! The operator and the residual have no gamma in them, so rounding sets no floor to the solve.
//! Fortin and Glowinski, Augmented Lagrangian Methods (1983).

use std::ops::Bound;
use std::sync::Arc;

use super::augmentation::{Augmentation, Augmenter};
use crate::error::Result;
use crate::linalg::Operator;
use crate::options::{Kind, Prefix};
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::pc::fieldsplit::split;
use crate::solver::pc::role::Plan;
use crate::solver::{Builder, NodeType, Planner};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("augmented", "The augmented Lagrangian, for any saddle-point system", plan);

/// The augmented block, the term that is added to it, and the places of both in their sum.
const BYTES_PER_ENTRY: f64 = 20.0;

fn plan(options: &mut Planner) -> Plan {
    options.memory.per_entry(BYTES_PER_ENTRY);
    options.needs_matrix();
    let help = "The weight of the augmentation; by default the one that makes W / gamma a ten \
                thousandth of the Schur complement's estimated diagonal";
    let positive = Kind::real((Bound::Excluded(0.0), Bound::Unbounded));
    let gamma = options.optional("pc_augmented_gamma", positive, help);
    let splits = split::saddle_point(options.info());
    let augmenter = Augmenter::new(options.info(), splits.clone());
    let prefix = Prefix::new("augmented_").applying("lu");
    let child = options.ksp(prefix, augmenter.info(), "Solves with the augmented block");
    let plan = Builder::new(move |system| {
        let blocks = augmenter.bind_finest(system, gamma)?;
        let block = blocks.system();
        let constraints = blocks.c.layout().zeros();
        Ok(Augmented {
            solver: child.bind(&block)?,
            primal: block.vectors(),
            dual: [constraints.clone(), constraints],
            blocks,
        })
    });
    split::once_known(&splits, plan)
}

struct Augmented {
    blocks: Arc<Augmentation>,
    solver: Box<dyn InnerKsp>,
    primal: [Vec<f64>; 2],
    dual: [Vec<f64>; 2],
}

impl Inverse for Augmented {
    fn update(&mut self) -> Result<()> {
        self.blocks.b.refresh()?;
        self.blocks.c.refresh()?;
        self.blocks.inverse.refresh()?;
        self.solver.update()
    }

    fn apply(&mut self, rhs: &[f64], x: &mut [f64]) -> Result<()> {
        let Self { blocks, solver, primal: [f, u], dual: [g, p] } = self;
        let Augmentation { rows, b, c, inverse, .. } = &**blocks;
        rows[0].gather(rhs, f);
        rows[1].gather(rhs, g);
        inverse.apply(g, p)?;
        b.add_product(-1.0, p, f);
        solver.apply(f, u)?;
        c.add_product(-1.0, u, g);
        inverse.apply(g, p)?;
        rows[0].scatter(u, x);
        rows[1].scatter(p, x);
        Ok(())
    }
}
