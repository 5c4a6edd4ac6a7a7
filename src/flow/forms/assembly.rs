//! The matrices that are assembled from a flow's bilinear forms.

use std::sync::Arc;

use super::grad_div::{self, GradDiv};
use super::level::{Level, Parameters, State};
use super::{coupling, momentum, surface};
use crate::error::Result;
use crate::fem::{Batch, Family, Slots, Space};
use crate::flow::case::scales::units;
use crate::flow::{Scales, in_dimension};
use crate::linalg::simd::Lanes;
use crate::linalg::{Matrix, NONE, Pattern, Recipe};
use crate::parallel::Layout;

/// A bilinear form of the flow.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// The velocity block of the Jacobian, without a grad-div term that spans several cells.
    Momentum,
    /// The same with the advecting velocity held fixed.
    Picard,
    /// The velocity block without inertia.
    Viscous,
    /// The upper right block.
    Gradient,
    /// The lower left block.
    Divergence,
    /// Mp
    Mass,
    /// Mp / (nu + gamma), where gamma's share of Mp is lumped if it is in the grad-div term.
    WeightedMass,
}

impl Form {
    fn is_velocity_block(self) -> bool {
        matches!(self, Self::Momentum | Self::Picard)
    }

    /// The unit in which the solver tree sees its entries.
    fn unit(self, scales: &Scales) -> f64 {
        match self {
            Self::Momentum | Self::Picard | Self::Viscous => scales.momentum(),
            Self::Gradient | Self::Divergence => scales.area(),
            Self::Mass => scales.volume(),
            Self::WeightedMass => scales.schur(),
        }
    }
}

/// The recipe of a matrix that is assembled from a form.
pub(crate) struct Assembly {
    level: Arc<Level>,
    form: Form,
    slots: Slots,
    /// The values that fixed unknowns dictate, by position.
    overrides: Vec<(usize, f64)>,
}

impl Assembly {
    fn block(level: &Level, form: Form) -> (usize, usize) {
        match form {
            Form::Momentum | Form::Picard | Form::Viscous => (level.dim(), level.dim()),
            Form::Gradient => (level.dim(), 1),
            Form::Divergence => (1, level.dim()),
            Form::Mass | Form::WeightedMass => (1, 1),
        }
    }

    /// The matrix of `form`, with all its rows or only those of the given owned nodes. Fixed
    /// unknowns are eliminated from rows and columns. Collective.
    pub fn matrix(level: &Arc<Level>, form: Form, only: Option<&[u32]>) -> Arc<Matrix> {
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
            form.is_velocity_block(),
        );

        let overrides =
            overrides(level, &pattern, block, (&nodes, trial), form.is_velocity_block());
        Matrix::computed(pattern, block, Self { level: level.clone(), form, slots, overrides })
    }

    fn follows_the_iterate(&self) -> bool {
        let has_pressure_gradient =
            self.level.case.supg > 0.0 && self.level.case.pair.pressure != Family::P0;
        self.form.is_velocity_block() || (self.form == Form::Gradient && has_pressure_gradient)
    }

    fn integrate(&self, state: &State, batch: &Batch, out: &mut [Lanes]) {
        let (level, dim, Parameters { nu, gamma, .. }) =
            (&*self.level, self.level.dim(), state.parameters);
        match self.form {
            Form::Momentum | Form::Picard | Form::Viscous => {
                in_dimension!(
                    dim,
                    momentum::jacobian(level, state, self.form == Form::Momentum, batch, out)
                );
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
            Form::Mass => in_dimension!(dim, coupling::pressure_mass(level, 1.0, batch, out)),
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
            Form::Gradient | Form::Divergence | Form::Mass => 0,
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
        let unit = self.form.unit(&self.level.leading_state().parameters.scales);
        units::divide(values, unit);
        self.overrides.iter().for_each(|&(at, value)| values[at] = value);
        Ok(())
    }
}
