//! What a flow offers to the solver tree: its matrices, levels, patches and local problems.

use std::sync::Arc;

use super::grad_div::{self, GradDiv};
use super::level::{Level, Parameters, State};
use super::{coupling, in_dimension, momentum, surface};
use crate::error::Result;
use crate::fem::{Batch, Family, Slots, Space, transfer};
use crate::linalg::simd::Lanes;
use crate::linalg::{Jagged, Matrix, NONE, Nest, Operator, Pattern, Recipe, Selection};
use crate::parallel::Layout;
use crate::solver::{Coarser, Correction, Model, NullSpace, PatchShape, System};

/// A bilinear form of the flow.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    /// The velocity block of the Jacobian, without a grad-div term that spans several cells.
    Momentum,
    /// The velocity block without inertia.
    Viscous,
    /// The upper right block.
    Gradient,
    /// The lower left block.
    Divergence,
    /// Mp / (nu + gamma), where gamma's share of Mp is lumped if it is in the grad-div term.
    WeightedMass,
}

/// The recipe of a matrix that is assembled from a form.
struct Assembly {
    level: Arc<Level>,
    form: Form,
    slots: Slots,
    /// The values that fixed unknowns dictate, by position.
    overrides: Vec<(usize, f64)>,
}

impl Assembly {
    fn block(level: &Level, form: Form) -> (usize, usize) {
        match form {
            Form::Momentum | Form::Viscous => (level.dim(), level.dim()),
            Form::Gradient => (level.dim(), 1),
            Form::Divergence => (1, level.dim()),
            Form::WeightedMass => (1, 1),
        }
    }

    /// The matrix of `form`, with all its rows or only those of the given owned nodes. Fixed
    /// unknowns are eliminated from rows and columns. Collective.
    fn matrix(level: &Arc<Level>, form: Form, only: Option<&[u32]>) -> Arc<Matrix> {
        let block = Self::block(level, form);
        let space = |size: usize| if size == 1 { &level.pressure } else { &level.velocity };
        let is_free = |size: usize, node: u32| size == 1 || level.constraints.is_free(node);
        let (test, trial) = (space(block.0), space(block.1));

        let nodes: Vec<u32> =
            only.map_or_else(|| (0..test.owned() as u32).collect(), <[u32]>::to_vec);
        let mut rows = vec![NONE; test.owned()];
        nodes
            .iter()
            .zip(0..)
            .filter(|&(&node, _)| is_free(block.0, node))
            .for_each(|(&node, row)| rows[node as usize] = row);
        let layout = Layout::new(test.mesh.comm(), nodes.len());
        let row = |node: u32| {
            Some(rows[node as usize]).filter(|&row| row != NONE).map(|row| row as usize)
        };
        let (slots, pattern) = Slots::of_matrix(
            (test, &layout, &row),
            (trial, &|node| is_free(block.1, node)),
            form == Form::Momentum,
        );

        let overrides = overrides(level, &pattern, block, (&nodes, trial), form == Form::Momentum);
        Matrix::computed(pattern, block, Self { level: level.clone(), form, slots, overrides })
    }

    fn follows_the_iterate(&self) -> bool {
        let has_pressure_gradient =
            self.level.case.supg > 0.0 && self.level.case.pair.pressure != Family::P0;
        self.form == Form::Momentum || (self.form == Form::Gradient && has_pressure_gradient)
    }

    fn integrate(&self, state: &State, batch: &Batch, out: &mut [Lanes]) {
        let (level, dim, Parameters { nu, gamma, .. }) =
            (&*self.level, self.level.dim(), state.parameters);
        match self.form {
            Form::Momentum | Form::Viscous => {
                in_dimension!(dim, momentum::jacobian(level, state, batch, out));
                surface::jacobian(level, nu, batch, out);
                match level.case.grad_div {
                    GradDiv::Cellwise if gamma > 0.0 => {
                        in_dimension!(dim, coupling::grad_div(level, gamma, batch, out))
                    }
                    GradDiv::Continuous if gamma > 0.0 => {
                        in_dimension!(dim, grad_div::jacobian(level, gamma, batch, out))
                    }
                    _ => {}
                }
            }
            Form::Gradient => {
                in_dimension!(dim, momentum::pressure_jacobian(level, state, batch, out))
            }
            Form::Divergence => in_dimension!(dim, coupling::divergence(level, batch, out)),
            Form::WeightedMass => {
                in_dimension!(dim, coupling::pressure_mass(level, 1.0 / (nu + gamma), batch, out));
                if level.case.grad_div == GradDiv::Lumped {
                    grad_div::lump(gamma / (nu + gamma), level.pressure.element.len(), out);
                }
            }
        }
    }
}

/// The stored values in the rows and columns of fixed unknowns: zero, or with `identity` one on
/// the diagonal. The pattern has left out the wholly fixed nodes, but for that diagonal.
fn overrides(
    level: &Level,
    pattern: &Pattern,
    (height, width): (usize, usize),
    (rows, trial): (&[u32], &Space),
    identity: bool,
) -> Vec<(usize, f64)> {
    let constraints = &level.constraints;
    let mut column_masks: Vec<u64> = (0..trial.owned() as u32)
        .map(|node| if width > 1 { constraints.mask(node).into() } else { 0 })
        .collect();
    let mut ghost_masks = vec![0; pattern.ghosts.len()];
    pattern.halo.forward(1, &column_masks, &mut ghost_masks);
    column_masks.extend(ghost_masks);

    let mut overrides = Vec::new();
    for (row, &node) in rows.iter().enumerate() {
        let row_mask = if height > 1 { constraints.mask(node) } else { 0 };
        for entry in pattern.graph.range(row) {
            let column = pattern.graph.items[entry];
            let column_mask = column_masks[column as usize];
            for at in (0..height * width).filter(|_| row_mask != 0 || column_mask != 0) {
                let (r, c) = (at / width, at % width);
                if row_mask >> r & 1 == 1 || column_mask >> c & 1 == 1 {
                    overrides.push((
                        entry * height * width + at,
                        f64::from(identity && column == node && r == c),
                    ));
                }
            }
        }
    }
    overrides
}

impl Recipe for Assembly {
    fn stamp(&self) -> Result<u64> {
        let state = self.level.leading_state();
        Ok(match self.form {
            _ if self.follows_the_iterate() => state.version,
            Form::Gradient | Form::Divergence => 0,
            _ => state.epoch,
        })
    }

    fn fill(&self, _: &Pattern, values: &mut [f64]) -> Result<()> {
        let (height, width) = Self::block(&self.level, self.form);
        let mut assemble = |state: &State| {
            self.level.schedule.assemble(&self.slots, height * width, values, &|batch, out| {
                self.integrate(state, batch, out)
            });
        };
        if self.follows_the_iterate() {
            assemble(&*self.level.state()?);
        } else {
            let parameters = Parameters { inertia: false, ..self.level.leading_state().parameters };
            assemble(&State { parameters, ..State::default() });
        }
        self.overrides.iter().for_each(|&(at, value)| values[at] = value);
        Ok(())
    }
}

/// The unknowns that a system is about.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Whole,
    Velocity,
    Pressure,
}

struct FlowModel {
    level: Arc<Level>,
    part: Part,
}

/// The velocity block of the Jacobian on a level. Collective.
fn velocity_block(level: &Arc<Level>) -> Arc<Matrix> {
    let (case, matrix) = (&level.case, |form| Assembly::matrix(level, form, None));
    if case.grad_div != GradDiv::Lumped || case.gamma.max(case.stokes_gamma) == 0.0 {
        return matrix(Form::Momentum);
    }
    let term = grad_div::lumped(level, &matrix(Form::Divergence), &matrix(Form::WeightedMass));
    Matrix::sum(1.0, &matrix(Form::Momentum), 1.0, &term)
}

/// The Jacobian of the whole flow on a level. Collective.
pub(super) fn jacobian(level: &Arc<Level>) -> System {
    let [upper, lower] =
        [Form::Gradient, Form::Divergence].map(|form| Some(Assembly::matrix(level, form, None)));
    let mut system =
        System::nested(Nest::new(vec![Some(velocity_block(level)), upper, lower, None]));
    if level.boundaries.enclosed {
        let constant = (0..system.layout.owned()).map(|i| f64::from(i >= level.velocity_len()));
        system.null_space = Some(NullSpace::new(system.comm(), constant.collect()));
    }
    system.with_model(Arc::new(FlowModel { level: level.clone(), part: Part::Whole }))
}

impl Model for FlowModel {
    fn field(&self, index: usize) -> Arc<dyn Model> {
        let part = if self.part == Part::Whole {
            [Part::Velocity, Part::Pressure][index]
        } else {
            self.part
        };
        Arc::new(Self { level: self.level.clone(), part })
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
            jacobian(coarse)
        } else {
            let model = Self { level: coarse.clone(), part: self.part };
            System::new(velocity_block(coarse)).with_model(Arc::new(model))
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

    fn auxiliary(&self, _name: &str) -> Result<System> {
        Ok(System::new(Assembly::matrix(&self.level, Form::WeightedMass, None)))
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
