//! What a flow offers to the solver tree: its matrices, levels, patches and local problems.

use std::sync::Arc;

use super::forms::{Assembly, Form};
use super::grad_div::{self, GradDiv};
use super::level::Level;
use super::pressure;
use crate::error::Result;
use crate::fem::transfer;
use crate::linalg::{Jagged, Matrix, Nest, Operator, Selection};
use crate::solver::pc::Auxiliary;
use crate::solver::{Coarser, Correction, Model, NullSpace, PatchShape, System};

/// The unknowns that a system is about.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Whole,
    Velocity,
    Pressure,
}

#[derive(Clone)]
struct FlowModel {
    level: Arc<Level>,
    part: Part,
    /// The form of the velocity block: Newton's or Picard's.
    momentum: Form,
}

/// The velocity block of the Jacobian on a level. Collective.
fn velocity_block(level: &Arc<Level>, momentum: Form) -> Arc<Matrix> {
    let (case, matrix) = (&level.case, |form| Assembly::matrix(level, form, None));
    if case.grad_div != GradDiv::Lumped || case.gamma.max(case.stokes_gamma) == 0.0 {
        return matrix(momentum);
    }
    let term = grad_div::lumped(level, &matrix(Form::Divergence), &matrix(Form::WeightedMass));
    Matrix::sum(1.0, &matrix(momentum), 1.0, &term)
}

/// The Jacobian of the whole flow on a level. Collective.
pub(super) fn jacobian(level: &Arc<Level>, momentum: Form) -> System {
    let [upper, lower] =
        [Form::Gradient, Form::Divergence].map(|form| Some(Assembly::matrix(level, form, None)));
    let mut system = System::nested(Nest::new(vec![
        Some(velocity_block(level, momentum)),
        upper,
        lower,
        pressure::corner(level),
    ]));
    if level.boundaries.enclosed {
        let constant = (0..system.layout.owned()).map(|i| f64::from(i >= level.velocity_len()));
        system.null_space = Some(NullSpace::new(system.comm(), constant.collect()));
    }
    system.with_model(Arc::new(FlowModel { level: level.clone(), part: Part::Whole, momentum }))
}

impl Model for FlowModel {
    fn field(&self, index: usize) -> Arc<dyn Model> {
        let part = if self.part == Part::Whole {
            [Part::Velocity, Part::Pressure][index]
        } else {
            self.part
        };
        Arc::new(Self { part, ..self.clone() })
    }

    fn patches(&self, PatchShape::Star(dim): PatchShape) -> Result<Jagged<u64>> {
        Ok(self.level.velocity.stars(dim, |node| self.level.constraints.is_free(node)))
    }

    fn coarsen(&self, scale_bubbles: bool) -> Result<Coarser> {
        let (fine, coarse) = (&self.level, &self.level.coarser()?);
        let [coarse_free, fine_free] =
            [coarse, fine].map(|level| |node| level.constraints.is_free(node));
        let velocity = transfer::interpolation(
            (&coarse.velocity, &coarse_free),
            (&fine.velocity, &fine_free),
            scale_bubbles,
        );
        let mut fields = vec![(velocity, fine.dim())];
        let system = if self.part == Part::Whole {
            fields.push((
                transfer::interpolation(
                    (&coarse.pressure, &|_| true),
                    (&fine.pressure, &|_| true),
                    false,
                ),
                1,
            ));
            jacobian(coarse, self.momentum)
        } else {
            let model = Self { level: coarse.clone(), ..*self };
            System::new(velocity_block(coarse, self.momentum)).with_model(Arc::new(model))
        };
        let transposed =
            fields.iter().map(|(matrix, components)| (matrix.transposed(), *components)).collect();
        let restriction = Arc::new(FieldTransfer { fields: transposed, onto: coarse.clone() });
        Ok(Coarser {
            system,
            interpolation: Arc::new(FieldTransfer { fields, onto: fine.clone() }),
            restriction,
        })
    }

    fn correction(&self) -> Result<Correction> {
        let (space, dim) = (&self.level.velocity, self.level.dim());
        let cells = transfer::interiors(space);
        let load = Assembly::matrix(&self.level, Form::Viscous, Some(&cells.items));

        let layout = &load.pattern().rows;
        let rows: Vec<u64> = layout.range().collect();
        let mut row_of_node = vec![None; space.owned()];
        cells
            .items
            .iter()
            .zip(&rows)
            .for_each(|(&node, &row)| row_of_node[node as usize] = Some(row));
        let local_problems =
            load.take_rows(&rows, (layout, layout), |j| row_of_node[space.layout.local(j)?]);

        let unknowns = cells
            .items
            .iter()
            .flat_map(|&node| (0..dim as u32).map(move |c| node * dim as u32 + c));
        let inside = Selection { indices: unknowns.collect(), block: dim };
        let model = CoarseCells(Jagged { starts: cells.starts, items: rows });
        Ok(Correction {
            inside,
            system: System::new(local_problems).with_model(Arc::new(model)),
            load,
        })
    }

    fn picard(&self) -> Result<System> {
        Ok(jacobian(&self.level, Form::Picard))
    }

    fn auxiliary(&self, which: Auxiliary) -> Result<System> {
        Ok(pressure::auxiliary(&self.level, which))
    }
}

/// The model of the local problems of a prolongation: each coarse cell is a patch.
struct CoarseCells(Jagged<u64>);

impl Model for CoarseCells {
    fn patches(&self, _: PatchShape) -> Result<Jagged<u64>> {
        Ok(self.0.clone())
    }
}

/// A transfer between levels: a scalar matrix for each field, applied to each of its components.
struct FieldTransfer {
    fields: Vec<(Arc<Matrix>, usize)>,
    /// The level of the result, whose fixed unknowns stay zero.
    onto: Arc<Level>,
}

impl Operator for FieldTransfer {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let (mut from, mut to) = (0, 0);
        for (matrix, components) in &self.fields {
            let [columns, rows] = [&matrix.pattern().columns, &matrix.pattern().rows]
                .map(|layout| layout.owned() * components);
            matrix.multiply(
                *components,
                1.0,
                &x[from..from + columns],
                false,
                &mut y[to..to + rows],
            );
            (from, to) = (from + columns, to + rows);
        }
        self.onto.constraints.unknowns().for_each(|i| y[i] = 0.0);
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        self.fields.iter().map(|(matrix, _)| matrix.refresh()).sum()
    }
}
