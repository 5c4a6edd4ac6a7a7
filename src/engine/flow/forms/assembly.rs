//! The matrices that are assembled from a flow's bilinear forms.

use std::sync::Arc;

use super::dimension::in_dimension;
use super::integrate::Derivative;
use super::{coupling, grad_div, momentum, slip, surface};
use crate::error::Result;
use crate::fem::{AssemblyMap, Batch};
use crate::flow::Scales;
use crate::flow::case::pair::GradDiv;
use crate::flow::law::point::{PRESSURE, VELOCITY};
use crate::flow::level::{Level, Parameters, State};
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
    /// The derivative of the momentum equation with respect to du/dt, in which SUPG has a share.
    Inertia,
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
    /// The field of the test functions, and that of the trial functions.
    fn fields(self) -> (usize, usize) {
        match self {
            Self::Momentum | Self::Picard | Self::Viscous | Self::Inertia => (VELOCITY, VELOCITY),
            Self::Gradient => (VELOCITY, PRESSURE),
            Self::Divergence => (PRESSURE, VELOCITY),
            Self::Mass | Self::WeightedMass => (PRESSURE, PRESSURE),
        }
    }

    /// The height and the width of the block for one pair of nodes.
    fn block(self, level: &Level) -> (usize, usize) {
        let (test, trial) = self.fields();
        (level.fields[test].components, level.fields[trial].components)
    }

    fn is_velocity_block(self) -> bool {
        matches!(self, Self::Momentum | Self::Picard)
    }

    /// The unit in which the solver tree sees its entries.
    fn unit(self, scales: &Scales) -> f64 {
        match self {
            Self::Momentum | Self::Picard | Self::Viscous => scales.momentum(),
            Self::Inertia => scales.momentum() * scales.time(),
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
    slots: AssemblyMap,
    /// The values that Dirichlet degrees of freedom dictate, by position.
    overrides: Vec<(usize, f64)>,
}

impl Assembly {
    /// The matrix of `form`, with all its rows or only those of the given owned nodes. Fixed
    /// unknowns are eliminated from rows and columns. Collective.
    pub fn matrix(level: &Arc<Level>, form: Form, only: Option<&[u32]>) -> Arc<Matrix> {
        let (test_field, trial_field) = form.fields();
        let test = &level.fields[test_field].space;
        let trial = &level.fields[trial_field].space;

        let nodes: Vec<u32> =
            only.map_or_else(|| (0..test.owned() as u32).collect(), <[u32]>::to_vec);
        let mut rows = vec![NONE; test.owned()];
        for (&node, row) in
            nodes.iter().zip(0..).filter(|&(&node, _)| level.is_free(test_field, node))
        {
            rows[node as usize] = row;
        }
        let layout = Layout::new(test.mesh.comm(), nodes.len());
        let row = |node: u32| {
            Some(rows[node as usize]).filter(|&row| row != NONE).map(|row| row as usize)
        };
        let (slots, pattern) = AssemblyMap::of_matrix(
            test,
            &layout,
            &row,
            trial,
            &|node| level.is_free(trial_field, node),
            form.is_velocity_block(),
        );

        let overrides = level.dirichlet.elimination(
            &pattern,
            (test_field == VELOCITY).then_some(&nodes),
            trial_field == VELOCITY,
            form.is_velocity_block(),
        );
        Matrix::computed(
            pattern,
            form.block(level),
            Self { level: level.clone(), form, slots, overrides },
        )
    }

    fn follows_the_iterate(&self) -> bool {
        let has_pressure_gradient =
            self.level.case.supg > 0.0 && !self.level.case.pair.pressure.is_discontinuous();
        self.form.is_velocity_block()
            || self.form == Form::Inertia
            || (self.form == Form::Gradient && has_pressure_gradient)
    }

    fn integrate(&self, state: &State, batch: &Batch, out: &mut [Lanes]) {
        let level = &*self.level;
        let dim = self.level.dim();
        let Parameters { nu, gamma, .. } = state.parameters;
        // Without the shift beside it, a raised gamma would be too much for single precision.
        let gamma = if self.form == Form::Viscous { state.parameters.given_gamma() } else { gamma };
        match self.form {
            Form::Momentum | Form::Picard | Form::Viscous => {
                let derivative = if self.form == Form::Momentum {
                    Derivative::Newton
                } else {
                    Derivative::Picard
                };
                in_dimension!(
                    dim,
                    momentum::jacobian(level, state, (VELOCITY, derivative), batch, out)
                );
                surface::jacobian(level, state, self.form == Form::Momentum, batch, out);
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
            Form::Inertia => {
                in_dimension!(
                    dim,
                    momentum::jacobian(level, state, (VELOCITY, Derivative::Mass), batch, out)
                );
            }
            Form::Gradient => {
                in_dimension!(
                    dim,
                    momentum::jacobian(level, state, (PRESSURE, Derivative::Newton), batch, out)
                );
                let columns = level.pressure().element.len();
                slip::coupling(level, batch, |lane, k, i, moment| {
                    for a in 0..dim {
                        out[(i * columns + k) * dim + a].0[lane] += moment[a];
                    }
                });
            }
            Form::Divergence => in_dimension!(dim, coupling::divergence(level, batch, out)),
            Form::Mass => in_dimension!(dim, coupling::pressure_mass(level, 1.0, batch, out)),
            Form::WeightedMass => {
                in_dimension!(dim, coupling::pressure_mass(level, 1.0 / (nu + gamma), batch, out));
                if level.case.grad_div == GradDiv::Lumped {
                    grad_div::lump(gamma / (nu + gamma), level.pressure().element.len(), out);
                }
            }
        }
        level.dirichlet.frames.enter_blocks(level.velocity(), batch, self.form.block(level), out);
    }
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
        let (height, width) = self.form.block(&self.level);
        let scale = 1.0 / self.form.unit(&self.level.leading_state().parameters.scales);
        let mut assemble = |state: &State| {
            let form = |batch: &Batch, out: &mut [Lanes]| self.integrate(state, batch, out);
            self.level.schedule.assemble_scaled(&self.slots, height * width, scale, values, &form);
        };
        if self.follows_the_iterate() {
            assemble(&*self.level.state()?);
        } else {
            let parameters = Parameters { inertia: false, ..self.level.leading_state().parameters };
            assemble(&State { parameters, ..State::default() });
        }
        for &(at, value) in &self.overrides {
            values[at] = value;
        }
        Ok(())
    }
}
