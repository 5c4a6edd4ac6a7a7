//! What a flow offers to the solver tree: its matrices, levels, patches and local problems.

use std::sync::Arc;

use super::patches;
use crate::error::Result;
use crate::fem::transfer;
use crate::flow::forms::assembly::{Assembly, Form};
use crate::flow::forms::grad_div::{self, GradDiv};
use crate::flow::forms::level::Level;
use crate::flow::forms::pressure;
use crate::linalg::{Jagged, Matrix, Nest, Operator, Selection};
use crate::solver::pc::schur::named::Auxiliary;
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
    let mut system = System::nested(Nest::new(vec![
        Some(velocity_block(level, momentum)),
        upper,
        lower,
        pressure::corner(level),
    ]));
    if level.boundaries.enclosed {
        let mut constant = vec![0.0; level.velocity_len()];
        let nodes = 0..level.pressure.owned() as u32;
        constant.extend(nodes.map(|node| if level.isolated.contains(node) { 0.0 } else { 1.0 }));
        system.null_space = Some(NullSpace::new(system.comm(), constant));
    }
    system.with_model(Arc::new(FlowModel { level: level.clone(), part: Part::Whole, momentum }))
}

impl FlowModel {
    /// This part of the flow on a level, with that form of the velocity block. Collective.
    fn system(&self, level: &Arc<Level>, momentum: Form) -> System {
        if self.part == Part::Whole {
            return jacobian(level, momentum);
        }
        let model = Self { level: level.clone(), part: self.part, momentum };
        System::new(velocity_block(level, momentum)).with_model(Arc::new(model))
    }

    /// The scalar interpolation of each field from the level below, with the number of its
    /// components. Collective.
    fn transfers(&self, coarse: &Arc<Level>, scale_bubbles: bool) -> Vec<(Arc<Matrix>, usize)> {
        let fine = &self.level;
        let [coarse_free, fine_free] =
            [coarse, fine].map(|level| |node| level.constraints.is_free(node));
        let velocity = transfer::interpolation(
            (&coarse.velocity, &coarse_free),
            (&fine.velocity, &fine_free),
            scale_bubbles,
        );
        let pressure = (self.part == Part::Whole).then(|| {
            transfer::interpolation(
                (&coarse.pressure, &|_| true),
                (&fine.pressure, &|_| true),
                false,
            )
        });
        [(velocity, fine.dim())].into_iter().chain(pressure.map(|matrix| (matrix, 1))).collect()
    }
}

/// The identity on the free velocity unknowns of a level, which are the rows of `like`. Collective.
fn free_part(level: &Level, like: &Arc<Matrix>) -> Arc<Matrix> {
    let mut ones = vec![1.0; level.velocity_len()];
    level.constraints.unknowns().for_each(|i| ones[i] = 0.0);
    Matrix::diagonal_from(like, move |_| ones.clone())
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

    fn patches(&self, shape: PatchShape) -> Result<Jagged<u64>> {
        match self.part {
            Part::Whole => patches::of_whole(&self.level, &shape),
            _ => Ok(patches::of_velocity(&self.level, &shape)),
        }
    }

    fn coarsen(&self, scale_bubbles: bool) -> Result<Coarser> {
        let (fine, coarse) = (&self.level, &self.level.coarser()?);
        let (fields, system) =
            (self.transfers(coarse, scale_bubbles), self.system(coarse, self.momentum));
        let transposed =
            fields.iter().map(|(matrix, components)| (matrix.transposed(), *components)).collect();
        let restriction =
            Arc::new(FieldTransfer { fields: transposed, onto: Some(coarse.clone()) });
        Ok(Coarser {
            system,
            interpolation: Arc::new(FieldTransfer { fields, onto: Some(fine.clone()) }),
            restriction,
        })
    }

    fn interpolations(&self, scale_bubbles: bool) -> Result<Vec<Arc<Matrix>>> {
        let (coarse, dim) = (self.level.coarser()?, self.level.dim());
        let mut fields: Vec<Arc<Matrix>> =
            self.transfers(&coarse, scale_bubbles).into_iter().map(|field| field.0).collect();
        let block =
            |&weight: &f64| (0..dim * dim).map(move |at| weight * f64::from(at % (dim + 1) == 0));
        let blocks = fields[0].values().iter().flat_map(block).collect();
        let all = Matrix::new(fields[0].pattern().clone(), (dim, dim), blocks);
        let (rows, columns) = (free_part(&self.level, &all), free_part(&coarse, &all.transposed()));
        fields[0] = Matrix::product(&rows, &Matrix::product(&all, &columns));
        Ok(fields)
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
        Ok(self.system(&self.level, Form::Picard))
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
    /// For a correction, the level of the result, whose fixed unknowns stay zero.
    onto: Option<Arc<Level>>,
}

/// The interpolation of a whole solution, with its boundary values. Collective.
pub(crate) fn solution_transfer(coarse: &Level, fine: &Level) -> Arc<dyn Operator> {
    let field = |from, to| transfer::interpolation((from, &|_| true), (to, &|_| true), true);
    let velocity = (field(&coarse.velocity, &fine.velocity), fine.dim());
    let fields = vec![velocity, (field(&coarse.pressure, &fine.pressure), 1)];
    Arc::new(FieldTransfer { fields, onto: None })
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
        self.onto.iter().flat_map(|level| level.constraints.unknowns()).for_each(|i| y[i] = 0.0);
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        self.fields.iter().map(|(matrix, _)| matrix.refresh()).sum()
    }
}
