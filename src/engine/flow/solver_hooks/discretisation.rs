//! What a flow offers to the solver tree: its matrices, levels, patches and local problems.

use std::sync::Arc;

use super::transfer::Part;
use crate::error::Result;
use crate::fem::transfer;
use crate::flow::case::pair::GradDiv;
use crate::flow::forms::assembly::{Assembly, Form};
use crate::flow::forms::{grad_div, pressure};
use crate::flow::level::Level;
use crate::linalg::{IndexSet, Jagged, Matrix, Nest};
use crate::solver::{Coarser, Correction, NullSpace, System};

/// What every system of a flow carries, for the offers in `description` to work from.
pub(super) struct Discretisation {
    pub level: Arc<Level>,
    /// The form of the velocity block: Newton's or Picard's.
    momentum: Form,
}

/// The velocity block of the Jacobian on a level. Collective.
fn velocity_block(level: &Arc<Level>, momentum: Form) -> Arc<Matrix> {
    let case = &level.case;
    let matrix = |form| Assembly::matrix(level, form, None);
    if case.grad_div != GradDiv::Lumped || !case.is_augmented {
        return matrix(momentum);
    }
    let term = grad_div::lumped(level, &matrix(Form::Divergence), &matrix(Form::WeightedMass));
    Matrix::sum(1.0, &matrix(momentum), 1.0, &term)
}

/// The Jacobian of the whole flow on a level. Collective.
pub(crate) fn jacobian(level: &Arc<Level>, momentum: Form) -> System {
    let [upper, lower] =
        [Form::Gradient, Form::Divergence].map(|form| Some(Assembly::matrix(level, form, None)));
    let (velocity, a11) = (Some(velocity_block(level, momentum)), pressure::a11(level));
    let with_a11 = |a11| Nest::new(vec![velocity.clone(), upper.clone(), lower.clone(), a11]);
    let mut system = System::nested(with_a11(a11.clone()));
    if let Some(scale) = level.case.pmat_mass {
        let mass = Assembly::matrix(level, Form::WeightedMass, None);
        let (other, weight) = a11.as_ref().map_or((&mass, 0.0), |a11| (a11, 1.0));
        system.entries = Some(with_a11(Some(Matrix::sum(scale, &mass, weight, other))));
        system.has_own_operator = true;
    }
    if level.boundaries.enclosed {
        let mut constant = vec![0.0; level.velocity_len()];
        let nodes = 0..level.pressure().owned() as u32;
        constant.extend(nodes.map(|node| if level.isolated.contains(node) { 0.0 } else { 1.0 }));
        system.null_space = Some(NullSpace::new(system.comm(), constant));
    }
    system.with_discretisation(Discretisation { level: level.clone(), momentum })
}

impl Part {
    /// This part of the flow on a level, with that form of the velocity block. Collective.
    fn system(self, level: &Arc<Level>, momentum: Form) -> System {
        match self {
            Self::Whole => jacobian(level, momentum),
            Self::Velocity => System::new(velocity_block(level, momentum))
                .with_discretisation(Discretisation { level: level.clone(), momentum }),
        }
    }
}

impl Discretisation {
    pub fn coarsen(&self, part: Part, scale_bubbles: bool) -> Result<Coarser> {
        let coarse = &self.level.coarser()?;
        let [interpolation, restriction] = part.both_ways([coarse, &self.level], scale_bubbles);
        Ok(Coarser { system: part.system(coarse, self.momentum), interpolation, restriction })
    }

    pub fn interpolations(&self, part: Part, scale_bubbles: bool) -> Result<Vec<Arc<Matrix>>> {
        Ok(part.prolongations([&self.level.coarser()?, &self.level], scale_bubbles))
    }

    pub fn correction(&self) -> Result<Correction> {
        let space = self.level.velocity();
        let dim = self.level.dim();
        let cells = transfer::interiors(space);
        let load = Assembly::matrix(&self.level, Form::Viscous, Some(&cells.items));

        let layout = &load.pattern().rows;
        let rows: Vec<u64> = layout.range().collect();
        let mut row_of_node = vec![None; space.owned()];
        for (&node, &row) in cells.items.iter().zip(&rows) {
            row_of_node[node as usize] = Some(row);
        }
        let local_problems =
            load.take_rows(&rows, layout, layout, |j| row_of_node[space.layout.local(j)?]);

        let unknowns = cells
            .items
            .iter()
            .flat_map(|&node| (0..dim as u32).map(move |c| node * dim as u32 + c));
        let inside = IndexSet { indices: unknowns.collect(), block: dim };
        let cells = CoarseCells { rows: Jagged { starts: cells.starts, items: rows } };
        Ok(Correction {
            inside,
            system: System::new(local_problems).with_discretisation(cells),
            load,
        })
    }

    pub fn picard(&self, part: Part) -> System {
        part.system(&self.level, Form::Picard)
    }
}

/// The rows of the local problem in each coarse cell, which are the patches of their solver.
pub(super) struct CoarseCells {
    pub rows: Jagged<u64>,
}
