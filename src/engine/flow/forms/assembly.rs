//! The matrices that are assembled from a flow's bilinear forms.

use std::sync::Arc;

use super::integrate::Derivative;
use super::{coupling, grad_div, heat, momentum, slip, surface};
use crate::error::Result;
use crate::fem::{AssemblyMap, Batch};
use crate::flow::Scales;
use crate::flow::case::pair::GradDiv;
use crate::flow::law::point::{PRESSURE, VELOCITY};
use crate::flow::level::dimension::in_dimension;
use crate::flow::level::{Level, Parameters, State};
use crate::linalg::simd::{Lanes, Pack};
use crate::linalg::{Matrix, NONE, Pattern, Recipe};
use crate::parallel::Layout;

/// A bilinear form of the flow.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// A derivative of the equation of the first field with respect to the second, where each is the velocity
    /// or the temperature. It lacks a grad-div term that spans several cells.
    Transport(usize, usize, Derivative),
    /// The velocity block without inertia, and with its coefficients held fixed.
    Viscous,
    /// The upper right block.
    Gradient,
    /// The lower left block.
    Divergence,
    /// Mp
    Mass,
    /// Mp / (nu + gamma), where gamma's share of Mp is lumped if it is in the grad-div term.
    WeightedMass,
    /// The same with the typical viscosity in every cell.
    TypicalMass,
}

impl Form {
    /// The field of the test functions, and that of the trial functions.
    fn fields(self) -> (usize, usize) {
        match self {
            Self::Transport(test, trial, _) => (test, trial),
            Self::Viscous => (VELOCITY, VELOCITY),
            Self::Gradient => (VELOCITY, PRESSURE),
            Self::Divergence => (PRESSURE, VELOCITY),
            Self::Mass | Self::WeightedMass | Self::TypicalMass => (PRESSURE, PRESSURE),
        }
    }

    /// The height and the width of the block for one pair of nodes.
    fn block(self, level: &Level) -> (usize, usize) {
        let (test, trial) = self.fields();
        (level.fields[test].components, level.fields[trial].components)
    }

    /// Whether it has the trivial equations of the Dirichlet degrees of freedom.
    fn has_unit_diagonal(self) -> bool {
        matches!(self, Self::Transport(test, trial, derivative) if test == trial && derivative != Derivative::Mass)
    }

    /// The unit in which the solver tree sees its entries.
    fn unit(self, level: &Level, scales: &Scales) -> f64 {
        let (test, trial) = self.fields();
        let of_block =
            scales.of(level.fields[test].residual_unit) / scales.of(level.fields[trial].unit);
        match self {
            Self::Transport(.., Derivative::Mass) => of_block * scales.time(),
            Self::Gradient | Self::Divergence => scales.area(),
            Self::Mass => scales.volume(),
            _ => of_block,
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
            form.has_unit_diagonal(),
        );

        let [of_rows, of_columns] = [test_field, trial_field].map(|it| &level.fields[it].dirichlet);
        let overrides = of_rows.elimination(&pattern, &nodes, of_columns, form.has_unit_diagonal());
        Matrix::computed(
            pattern,
            form.block(level),
            Self { level: level.clone(), form, slots, overrides },
        )
    }

    fn follows_the_iterate(&self) -> bool {
        let case = &self.level.case;
        match self.form {
            Form::Transport(..) => true,
            Form::Viscous | Form::WeightedMass => !case.coefficients.is_homogeneous(),
            Form::Gradient => case.supg > 0.0 && !case.pair.pressure.is_discontinuous(),
            Form::Divergence | Form::Mass | Form::TypicalMass => false,
        }
    }

    /// Adds a derivative of the momentum equation with respect to the field `trial`.
    fn momentum(
        &self,
        state: &State,
        by @ (trial, derivative): (usize, Derivative),
        batch: &Batch,
        out: &mut [Lanes],
    ) {
        let (level, dim) = (&*self.level, self.level.dim());
        in_dimension!(dim, momentum::jacobian(level, state, by, batch, out));
        if derivative == Derivative::Mass {
            return;
        }
        surface::jacobian(level, state, (trial, derivative == Derivative::Newton), batch, out);
        match level.case.grad_div {
            _ if trial != VELOCITY || state.parameters.gamma == 0.0 => {}
            GradDiv::Cellwise => {
                in_dimension!(dim, coupling::grad_div(level, state.gamma(batch.index), batch, out))
            }
            GradDiv::Continuous => {
                in_dimension!(dim, grad_div::jacobian(level, state.parameters.gamma, batch, out))
            }
            GradDiv::Lumped => {}
        }
    }

    fn integrate(&self, state: &State, batch: &Batch, out: &mut [Lanes]) {
        let (level, dim) = (&*self.level, self.level.dim());
        match self.form {
            Form::Transport(VELOCITY, trial, derivative) => {
                self.momentum(state, (trial, derivative), batch, out)
            }
            Form::Transport(_, trial, derivative) => {
                in_dimension!(dim, heat::jacobian(level, state, (trial, derivative), batch, out))
            }
            Form::Viscous => self.momentum(state, (VELOCITY, Derivative::Picard), batch, out),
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
            Form::Mass => {
                in_dimension!(dim, coupling::pressure_mass(level, Lanes::splat(1.0), batch, out))
            }
            Form::WeightedMass | Form::TypicalMass => {
                let gamma = state.gamma(batch.index);
                let weight = Lanes::splat(1.0) / (state.viscosity(batch.index) + gamma);
                in_dimension!(dim, coupling::pressure_mass(level, weight, batch, out));
                if level.case.grad_div == GradDiv::Lumped {
                    grad_div::lump(gamma * weight, level.pressure().element.len(), out);
                }
            }
        }
        level.dirichlet().frames.enter_blocks(level.velocity(), batch, self.form.block(level), out);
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
        let scale =
            1.0 / self.form.unit(&self.level, &self.level.leading_state().parameters.scales);
        let mut assemble = |state: &State| {
            let form = |batch: &Batch, out: &mut [Lanes]| self.integrate(state, batch, out);
            self.level.schedule.assemble_scaled(&self.slots, height * width, scale, values, &form);
        };
        let state = match self.follows_the_iterate() {
            true => Some(self.level.state()?),
            false => None,
        };
        let mut parameters = Parameters { inertia: false, ..self.level.leading_state().parameters };
        match (self.form, state.as_deref()) {
            (Form::Viscous, state) => {
                // Without the shift beside it, a raised gamma would be too much for single precision.
                (parameters.gamma, parameters.raised) = (parameters.given_gamma(), 0);
                assemble(&State { parameters, ..state.cloned().unwrap_or_default() });
            }
            (_, Some(state)) => assemble(state),
            (_, None) => assemble(&State { parameters, ..State::default() }),
        }
        for &(at, value) in &self.overrides {
            values[at] = value;
        }
        Ok(())
    }
}
