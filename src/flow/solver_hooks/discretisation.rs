//! What a flow offers to the solver tree: its matrices, levels, patches and local problems.

use std::sync::Arc;

use crate::error::Result;
use crate::fem::transfer;
use crate::flow::case::pair::GradDiv;
use crate::flow::forms::assembly::{Assembly, Form};
use crate::flow::forms::level::Level;
use crate::flow::forms::{grad_div, pressure};
use crate::linalg::{IndexSet, Jagged, Matrix, Nest, Operator};
use crate::solver::{Coarser, Correction, NullSpace, System};

/// The unknowns that a system is about.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Whole,
    Velocity,
}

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
    let (velocity, corner) = (Some(velocity_block(level, momentum)), pressure::corner(level));
    let with_corner =
        |corner| Nest::new(vec![velocity.clone(), upper.clone(), lower.clone(), corner]);
    let mut system = System::nested(with_corner(corner.clone()));
    if let Some(scale) = level.case.pmat_mass {
        let mass = Assembly::matrix(level, Form::WeightedMass, None);
        let (other, weight) = corner.as_ref().map_or((&mass, 0.0), |corner| (corner, 1.0));
        system.entries = Some(with_corner(Some(Matrix::sum(scale, &mass, weight, other))));
        system.has_own_operator = true;
    }
    if level.boundaries.enclosed {
        let mut constant = vec![0.0; level.velocity_len()];
        let nodes = 0..level.pressure.owned() as u32;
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

    /// The scalar interpolation of each field, with the number of its components. Collective.
    fn transfers(
        self,
        [coarse, fine]: [&Arc<Level>; 2],
        scale_bubbles: bool,
    ) -> Vec<(Arc<Matrix>, usize)> {
        let [coarse_free, fine_free] =
            [coarse, fine].map(|level| |node| level.dirichlet.is_free(node));
        let velocity = transfer::interpolation(
            &coarse.velocity,
            &coarse_free,
            &fine.velocity,
            &fine_free,
            scale_bubbles,
        );
        let pressure = (self == Part::Whole).then(|| {
            transfer::interpolation(&coarse.pressure, &|_| true, &fine.pressure, &|_| true, false)
        });
        [(velocity, fine.dim())].into_iter().chain(pressure.map(|matrix| (matrix, 1))).collect()
    }

    /// The interpolation of a correction, and its transpose. Collective.
    fn both_ways(
        self,
        [coarse, fine]: [&Arc<Level>; 2],
        scale_bubbles: bool,
    ) -> [Arc<dyn Operator>; 2] {
        let fields = self.transfers([coarse, fine], scale_bubbles);
        let transposed =
            fields.iter().map(|(matrix, components)| (matrix.transposed(), *components)).collect();
        [(fields, fine), (transposed, coarse)]
            .map(|(fields, onto)| Arc::new(FieldTransfer { fields, onto: Some(onto.clone()) }) as _)
    }
}

/// The interpolation of a correction to a whole flow, and its transpose. Collective.
pub(super) fn correction_transfers(
    coarse: &Arc<Level>,
    fine: &Arc<Level>,
) -> [Arc<dyn Operator>; 2] {
    Part::Whole.both_ways([coarse, fine], true)
}

/// The identity on the free velocity unknowns of a level, which are the rows of `like`. Collective.
fn free_part(level: &Level, like: &Arc<Matrix>) -> Arc<Matrix> {
    let mut ones = vec![1.0; level.velocity_len()];
    for i in level.dirichlet.unknowns() {
        ones[i] = 0.0;
    }
    Matrix::diagonal_from(like, move |_| ones.clone())
}

impl Discretisation {
    pub fn coarsen(&self, part: Part, scale_bubbles: bool) -> Result<Coarser> {
        let coarse = &self.level.coarser()?;
        let [interpolation, restriction] = part.both_ways([coarse, &self.level], scale_bubbles);
        Ok(Coarser { system: part.system(coarse, self.momentum), interpolation, restriction })
    }

    pub fn interpolations(&self, part: Part, scale_bubbles: bool) -> Result<Vec<Arc<Matrix>>> {
        let coarse = self.level.coarser()?;
        let dim = self.level.dim();
        let mut fields: Vec<Arc<Matrix>> = part
            .transfers([&coarse, &self.level], scale_bubbles)
            .into_iter()
            .map(|field| field.0)
            .collect();
        let all = fields[0].on_components(dim);
        let rows = free_part(&self.level, &all);
        let columns = free_part(&coarse, &all.transposed());
        fields[0] = Matrix::product(&rows, &Matrix::product(&all, &columns));
        Ok(fields)
    }

    pub fn correction(&self) -> Result<Correction> {
        let space = &self.level.velocity;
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

/// A transfer between levels: a scalar matrix for each field, applied to each of its components.
struct FieldTransfer {
    fields: Vec<(Arc<Matrix>, usize)>,
    /// For a correction, the level of the result, whose Dirichlet degrees of freedom stay zero.
    onto: Option<Arc<Level>>,
}

/// The interpolation of a whole solution, with its boundary values. Collective.
pub(crate) fn solution_transfer(coarse: &Level, fine: &Level) -> Arc<dyn Operator> {
    let field = |from, to| transfer::interpolation(from, &|_| true, to, &|_| true, true);
    let velocity = (field(&coarse.velocity, &fine.velocity), fine.dim());
    let fields = vec![velocity, (field(&coarse.pressure, &fine.pressure), 1)];
    Arc::new(FieldTransfer { fields, onto: None })
}

impl Operator for FieldTransfer {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let mut from = 0;
        let mut to = 0;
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
            from += columns;
            to += rows;
        }
        if let Some(level) = &self.onto {
            for i in level.dirichlet.unknowns() {
                y[i] = 0.0;
            }
        }
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        self.fields.iter().map(|(matrix, _)| matrix.refresh()).sum()
    }
}
