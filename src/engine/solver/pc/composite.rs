//! Several preconditioners for one system: their sum, or each in turn on the residual that the
//! earlier ones leave, x <- x + B_i (b - A x).

use std::sync::Arc;

use super::role::{Plan, read_use_operator};
use crate::error::Result;
use crate::linalg::{Operator, vector};
use crate::options::{Kind, Prefix};
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, NodeType, Planner};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("composite", "A sum or a sequence of preconditioners", plan);

/// How the corrections of several solvers combine.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Composition {
    Additive,
    Multiplicative,
    /// Multiplicative, and then back from the last but one to the first.
    Symmetric,
}

impl Composition {
    pub const NAMES: [(&str, Self); 3] = [
        ("additive", Self::Additive),
        ("multiplicative", Self::Multiplicative),
        ("symmetric_multiplicative", Self::Symmetric),
    ];

    /// The order in which `count` solvers are applied.
    pub fn order(self, count: usize) -> impl Iterator<Item = usize> {
        let back = if self == Self::Symmetric { count.saturating_sub(1) } else { 0 };
        (0..count).chain((0..back).rev())
    }
}

fn plan(options: &mut Planner) -> Plan {
    options.memory.negligible();
    let composition =
        options.choice("pc_composite_type", &Composition::NAMES, "How the corrections combine");
    let in_turn = composition != Composition::Additive;
    let use_operator = options.when(in_turn, "the composite is multiplicative", read_use_operator);
    let kind = Kind::choice(&options.pc_types()).list();
    let types = options.optional("pc_composite_pcs", kind, "The type of each part");
    if options.origin("pc_composite_pcs").is_none() {
        options.lacks("its parts", &format!("`{}` is not given", options.name("pc_composite_pcs")));
    }
    let mut part = |prefix| options.pc(prefix, options.info().clone(), "A part");
    let numbered = types.iter().flatten().enumerate();
    let parts: Vec<Plan> = numbered
        .map(|(i, name)| part(Prefix::new(format!("sub_{i}_")).with("pc_type", name)))
        .collect();
    if options.describing() {
        options.pc(Prefix::new("sub_<n>_"), options.info().clone(), "A part");
    }
    Builder::new(move |system| {
        let parts = parts.iter().map(|part| part.bind(system)).collect::<Result<_>>()?;
        let operator = use_operator.map(|given| match given {
            true => system.amat().clone(),
            false => system.preconditioning().amat().clone(),
        });
        Ok(Composite { composition, parts, operator, work: system.vectors() })
    })
}

struct Composite {
    composition: Composition,
    parts: Vec<Box<dyn Inverse>>,
    /// Gives the residuals between parts, unless they are only summed.
    operator: Option<Arc<dyn Operator>>,
    work: [Vec<f64>; 2],
}

impl Inverse for Composite {
    fn update(&mut self) -> Result<()> {
        self.operator.as_ref().map(|operator| operator.refresh()).transpose()?;
        self.parts.iter_mut().try_for_each(|part| part.update())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let [r, z] = &mut self.work;
        for (turn, part) in self.composition.order(self.parts.len()).enumerate() {
            if turn == 0 {
                self.parts[part].apply(b, x)?;
                continue;
            }
            match &self.operator {
                Some(operator) => {
                    operator.residual(b, x, r)?;
                    self.parts[part].apply(r, z)?;
                }
                None => self.parts[part].apply(b, z)?,
            }
            vector::axpy(1.0, z, x);
        }
        Ok(())
    }
}
