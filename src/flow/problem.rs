//! The discrete equations of a flow, as a family in the Reynolds number.

use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::boundary::Boundaries;
use super::level::{Level, Parameters, State};
use super::{Case, coupling, in_dimension, model, momentum, quantities};
use crate::error::Result;
use crate::fem::Slots;
use crate::mesh::Mesh;
use crate::parallel::Comm;
use crate::solver::System;
use crate::solver::continuation::{Family, Stage};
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
    /// The fields at which a residual is taken.
    fields: Mutex<[Vec<f64>; 2]>,
}

impl Flow {
    /// Partitions and refines the mesh, and lays out the Jacobian. Collective.
    pub fn new(case: &Arc<Case>, comm: &Comm) -> Result<Self> {
        let coarse = case.domain.coarse();
        let boundaries = Arc::new(comm.agree(Boundaries::new(&case.conditions, &coarse))?);
        let level = Arc::new(Level::new(
            case,
            &boundaries,
            &Mesh::hierarchy(comm, &coarse, case.domain.refinements),
        ));
        let [velocity_slots, pressure_slots] =
            [&level.velocity, &level.pressure].map(Slots::of_vector);
        let mut measures = level.pressure.layout.zeros();
        level.schedule.assemble(&pressure_slots, 1, &mut measures, &|batch, out| {
            in_dimension!(level.dim(), coupling::pressure_mass(&level, 1.0, batch, out));
        });
        let (volume, jacobian) = (comm.total(measures.iter().sum()), model::jacobian(&level));
        Ok(Self {
            level,
            jacobian,
            velocity_slots,
            pressure_slots,
            measures,
            volume,
            fields: Mutex::default(),
        })
    }

    /// The integral quantities of the solution `x`, by name. Collective.
    pub fn quantities(&self, x: &[f64]) -> Result<IndexMap<String, f64>> {
        let level = &*self.level;
        level.with_point(x, &mut self.fields.lock(), |state| {
            in_dimension!(level.dim(), quantities::integrals(level, state))
        })
    }

    /// The residual, before the rows of fixed unknowns are cleared.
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
        let (gamma, mut pressure) = (state.parameters.gamma, Vec::new());
        let augmented: Vec<f64> =
            (0..f_p.len()).map(|k| state.p[k] + gamma * f_p[k] / self.measures[k]).collect();
        level.pressure.extend(1, &augmented, &mut pressure);
        level.schedule.assemble(&self.velocity_slots, dim, f_u, &|batch, out| {
            in_dimension!(dim, momentum::residual(level, state, &pressure, batch, out));
        });
    }
}

impl Equations for Flow {
    fn jacobian(&self) -> System {
        self.jacobian.clone()
    }

    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()> {
        self.level.with_point(x, &mut self.fields.lock(), |state| self.assemble(state, f));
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
        constraints.impose(&case.conditions, velocity, variables, x)
    }
}
