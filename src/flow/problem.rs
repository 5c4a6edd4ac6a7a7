//! The discrete equations of a flow, as a family in the Reynolds number.

use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::forms::Form;
use super::grad_div::{self, GradDiv};
use super::level::{Level, Parameters, State};
use super::probe::Probes;
use super::{Case, coupling, force, in_dimension, model, momentum, pressure, quantities, surface};
use crate::error::Result;
use crate::fem::Slots;
use crate::linalg::{Matrix, Operator, vector};
use crate::parallel::Comm;
use crate::solver::System;
use crate::solver::continuation::{Below, Family, Stage};
use crate::solver::snes::Equations;

/// A vector holds the owned velocity unknowns, node by node, and then the owned pressures.
/// Boundary values stay in it, and their residuals and corrections are zero.
pub(crate) struct Flow {
    pub(super) level: Arc<Level>,
    jacobian: System,
    velocity_slots: Slots,
    pressure_slots: Slots,
    /// The lumped pressure mass matrix.
    measures: Vec<f64>,
    volume: f64,
    probes: Probes,
    /// The pressure block of a stabilised element.
    corner: Option<Arc<Matrix>>,
    /// The right-hand side from the boundary, as terms of unknowns.
    load: Mutex<Vec<(usize, f64)>>,
    /// The fields at which a residual is taken.
    fields: Mutex<[Vec<f64>; 2]>,
}

impl Flow {
    /// Partitions and refines the mesh, checks the case against it, and lays out the Jacobian. Collective.
    pub fn new(case: &Arc<Case>, comm: &Comm) -> Result<Self> {
        let (level, probes) = case.checked_level(comm, case.domain.refinements)?;
        Ok(Self::on(level, probes))
    }

    /// Collective.
    fn on(level: Level, probes: Probes) -> Self {
        let (comm, level) = (level.velocity.mesh.comm().clone(), Arc::new(level));
        let [velocity_slots, pressure_slots] =
            [&level.velocity, &level.pressure].map(Slots::of_vector);
        let mut measures = level.pressure.layout.zeros();
        level.schedule.assemble(&pressure_slots, 1, &mut measures, &|batch, out| {
            in_dimension!(level.dim(), coupling::pressure_mass(&level, 1.0, batch, out));
        });
        let (volume, jacobian) =
            (comm.total(measures.iter().sum()), model::jacobian(&level, Form::Momentum));
        Self {
            corner: pressure::corner(&level),
            level,
            jacobian,
            velocity_slots,
            pressure_slots,
            measures,
            volume,
            probes,
            load: Mutex::default(),
            fields: Mutex::default(),
        }
    }

    /// The integrals, forces and probes of the solution `x`, by name. In an enclosed flow the
    /// pressure is taken with zero mean. Collective.
    pub fn quantities(&self, x: &[f64]) -> Result<IndexMap<String, f64>> {
        let (level, mut x) = (&*self.level, x.to_vec());
        if level.boundaries.enclosed {
            let p = &mut x[level.velocity_len()..];
            let mean = vector::dot(self.jacobian.comm(), p, &self.measures) / self.volume;
            p.iter_mut().for_each(|p| *p -= mean);
        }
        level.with_point(&x, &mut self.fields.lock(), |state| {
            let mut all = in_dimension!(level.dim(), quantities::integrals(level, state))?;
            if !level.case.gauges.is_empty() {
                let mut f = vec![0.0; x.len()];
                self.assemble(state, &mut f);
                all.extend(force::forces(level, state, &f[..level.velocity_len()])?);
            }
            all.extend(self.probes.read(level, state));
            Ok(all)
        })
    }

    /// The cells' part of the residual, before the rows of fixed unknowns are cleared.
    fn assemble(&self, state: &State, f: &mut [f64]) {
        let (level, dim) = (&*self.level, self.level.dim());
        let (f_u, f_p) = f.split_at_mut(level.velocity_len());
        level.schedule.assemble(&self.pressure_slots, 1, f_p, &|batch, out| {
            in_dimension!(dim, coupling::continuity(level, &state.u, batch, out));
        });
        if level.boundaries.enclosed {
            // Interpolated boundary values let in a tiny net flux, which no velocity can balance.
            let leak = self.jacobian.comm().total(f_p.iter().sum()) / self.volume;
            f_p.iter_mut().zip(&self.measures).for_each(|(f, measure)| *f -= leak * measure);
        }

        // The grad-div term is B^T (gamma Mp^-1 B u). In this order its rounding stays small.
        let is_discrete = level.case.grad_div != GradDiv::Continuous;
        let (gamma, mut pressure) = (state.parameters.gamma * f64::from(is_discrete), Vec::new());
        let augmented: Vec<f64> =
            (0..f_p.len()).map(|k| state.p[k] + gamma * f_p[k] / self.measures[k]).collect();
        level.pressure.extend(1, &augmented, &mut pressure);
        level.schedule.assemble(&self.velocity_slots, dim, f_u, &|batch, out| {
            in_dimension!(dim, momentum::residual(level, state, &pressure, batch, out));
            if !is_discrete {
                in_dimension!(dim, grad_div::residual(level, state, batch, out));
            }
        });
    }
}

impl Equations for Flow {
    fn jacobian(&self) -> System {
        self.jacobian.clone()
    }

    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()> {
        self.level.with_point(x, &mut self.fields.lock(), |state| {
            self.assemble(state, f);
            surface::residual(&self.level, state, f);
        });
        if let Some(corner) = &self.corner {
            let start = self.level.velocity_len();
            corner.refresh()?;
            corner.add_product(1.0, &x[start..], &mut f[start..]);
        }
        self.load.lock().iter().for_each(|&(i, value)| f[i] -= value);
        self.level.constraints.unknowns().for_each(|i| f[i] = 0.0);
        Ok(())
    }

    fn linearise(&self, x: &[f64]) -> Result<()> {
        self.level.set_point(x);
        Ok(())
    }
}

impl Family for Flow {
    fn select(&self, stage: Stage, x: &mut [f64]) -> Result<()> {
        let Level { case, constraints, velocity, .. } = &*self.level;
        let (re, gamma) = match stage {
            Stage::Start => (1.0, case.stokes_gamma),
            Stage::At(re) => (re, case.gamma),
        };
        let variables = case.variables(re);
        self.level.set_parameters(Parameters {
            re,
            nu: variables.nu,
            gamma,
            inertia: stage != Stage::Start,
        })?;
        *self.load.lock() = surface::load(&self.level, variables)?;
        constraints.impose(&case.conditions, velocity, variables, x)
    }

    fn below(&self) -> Result<Below> {
        let coarse = self.level.on_coarser_mesh()?;
        let interpolation = model::solution_transfer(&coarse, &self.level);
        let probes = Probes::locate(&coarse)?;
        Ok(Below { family: Box::new(Self::on(coarse, probes)), interpolation })
    }
}
