//! The discrete equations of a flow, as a family in its parameter.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::coarse::{CoarseFlow, OnLevel};
use super::{diagnosis, discretisation};
use crate::error::Result;
use crate::fem::AssemblyMap;
use crate::fem::tabulation::Tabulation;
use crate::flow::case::pair::GradDiv;
use crate::flow::case::scales::survey::Observed;
use crate::flow::case::scales::units;
use crate::flow::forms::integrate::Derivative;
use crate::flow::forms::through_flow::ThroughFlow;
use crate::flow::forms::{coupling, grad_div, heat, momentum, pressure, surface};
use crate::flow::law::point::{PRESSURE, TEMPERATURE, VELOCITY};
use crate::flow::level::dimension::in_dimension;
use crate::flow::level::isolated::Extrapolation;
use crate::flow::level::{Instant, Level, Parameters, State};
use crate::flow::setup::inflow::Inflow;
use crate::flow::setup::probes::Probes;
use crate::flow::{Case, Findings, Scales};
use crate::input::Diagnostic;
use crate::linalg::simd::{LANES, Lanes, Pack};
use crate::linalg::{Matrix, Operator, vector};
use crate::options::parse::expression::{Variable, Variables};
use crate::parallel::Comm;
use crate::solver::System;
use crate::solver::snes::equations::{
    CoarseLevel, Equations, Family, InTime, Insight, OnMeshes, Stage, Trouble,
};

/// In scales that were found, a larger first residual comes of a wild guess, such as the flow at
/// another speed. A relative tolerance that referred to it would pass a wrong answer.
const LARGEST_RESIDUAL: f64 = 1e3;

/// A solve may leave this share of the scale of speed in a fluid at rest.
const LEFT_OVER: f64 = 1e-5;

/// A vector holds the owned unknowns of each field in turn, node by node.
/// Boundary values stay in it, and their residuals and corrections are zero. It is in the user's
/// units, except during a nonlinear solve, when it is in the flow's scales and in the frames of
/// its slip walls.
pub struct Flow {
    pub level: Arc<Level>,
    jacobian: System,
    /// Where the residual of each field goes.
    maps: Vec<AssemblyMap>,
    /// The integral of each pressure function, and the diagonal that stands for Mp in the grad-div term.
    pub(crate) measures: Vec<f64>,
    masses: Vec<f64>,
    pub(crate) volume: f64,
    pub(crate) probes: Probes,
    /// The pressure block A11, if there is one.
    a11: Option<Arc<Matrix>>,
    /// Present if some pressures are isolated.
    extrapolation: Option<Extrapolation>,
    inflows: Vec<Inflow>,
    pub(crate) through: Option<ThroughFlow>,
    /// The right-hand side from the boundary, as terms of unknowns.
    load: Mutex<Vec<(usize, f64)>>,
    /// The rule for the integrals of a solution, and the batches of cells that its forces need.
    pub(crate) measuring: OnceLock<Tabulation>,
    pub(crate) near_boundary: OnceLock<Vec<bool>>,
    /// The time of the solution whose results are taken, and its rate unless it is steady.
    pub(crate) moment: Mutex<(f64, Option<Vec<f64>>)>,
}

impl Flow {
    /// Partitions and refines the mesh, checks the case against it, and lays out the Jacobian.
    /// Collective.
    pub fn new(case: &Arc<Case>, comm: &Comm) -> Result<(Self, Findings)> {
        let (level, probes, findings) = case.checked_level(comm, case.domain.refinements)?;
        Ok((Self::on(level, probes)?, findings))
    }

    /// Collective.
    fn on(level: Level, probes: Probes) -> Result<Self> {
        let comm = level.mesh().comm().clone();
        let level = Arc::new(level);
        let maps: Vec<_> =
            level.fields.iter().map(|it| AssemblyMap::of_vector(&it.space)).collect();
        let [mut measures, mut masses] = [(); 2].map(|()| level.pressure().layout.zeros());
        level.schedule.assemble(&maps[PRESSURE], 1, &mut measures, &|batch, out| {
            in_dimension!(level.dim(), coupling::pressure_integrals(&level, batch, out));
        });
        level.schedule.assemble(&maps[PRESSURE], 1, &mut masses, &|batch, out| {
            in_dimension!(
                level.dim(),
                coupling::pressure_mass(&level, Lanes::splat(1.0), batch, out)
            );
        });
        let volume = comm.all_sum(measures.iter().sum());
        let jacobian = discretisation::jacobian(&level, Derivative::Newton);
        let extrapolation =
            level.isolated.any.then(|| Extrapolation::new(&level.isolated, level.pressure()));
        let inflows = level.boundaries.inlets.iter().map(|plane| Inflow::new(&level, plane));
        Ok(Self {
            a11: pressure::a11(&level),
            extrapolation: extrapolation.transpose()?,
            inflows: inflows.collect::<Result<_>>()?,
            through: ThroughFlow::new(&level),
            level,
            jacobian,
            masses,
            maps,
            measures,
            volume,
            probes,
            load: Mutex::default(),
            measuring: OnceLock::new(),
            near_boundary: OnceLock::new(),
            moment: Mutex::default(),
        })
    }

    /// The same flow on the mesh below, with a state of its own. Collective.
    fn on_coarser_mesh(&self) -> Result<Self> {
        let coarse = self.level.on_coarser_mesh()?;
        let probes = Probes::locate(&coarse)?;
        Self::on(coarse, probes)
    }

    /// The scales of the equations that were last selected.
    pub fn scales(&self) -> Scales {
        self.level.leading_state().parameters.scales
    }

    /// What there is to say of the scales in which `x` has just been solved. Collective.
    pub fn review_scales(&self, x: &[f64]) -> Result<Option<Diagnostic>> {
        let level = &*self.level;
        let value = level.leading_state().parameters.value;
        Ok(level.survey.review(&level.case, &level.boundaries, value, self.observe(value, x)?))
    }

    /// The sizes of a solution `x`. Collective.
    fn observe(&self, value: f64, x: &[f64]) -> Result<Observed> {
        let comm = self.jacobian.comm();
        let [speed, pressure] = [VELOCITY, PRESSURE]
            .map(|field| vector::largest(comm, &x[self.level.fields[field].rows.clone()]));
        // If rest is a solution, a tiny speed is what is left of the guess, and has no scale of its own.
        let parameters = self.level.parameters(Stage::At(value))?;
        if speed < LEFT_OVER * parameters.scales.speed
            && self.residual_norm(parameters, &self.jacobian.vector())? == 0.0
        {
            return Ok(Observed { speed: 0.0, pressure: 0.0, residual: 0.0 });
        }
        let residual = if speed == 0.0 { self.residual_norm(parameters, x)? } else { 0.0 };
        Ok(Observed { speed, pressure, residual })
    }

    /// The norm of the scaled residual of `x`, which is in the user's units. Collective.
    fn residual_norm(&self, parameters: Parameters, x: &[f64]) -> Result<f64> {
        let (mut x, mut f) = (x.to_vec(), self.jacobian.vector());
        self.select(Stage::At(parameters.value), &mut x)?;
        self.set_parameters(parameters)?;
        self.residual(&x, &mut f)?;
        Ok(vector::norm(self.jacobian.comm(), &f))
    }

    /// Turns a scaled vector into one in the user's units.
    fn multiply_by_scales(&self, x: &mut [f64]) {
        for field in &self.level.fields {
            vector::scale(self.scales().of(field.unit), &mut x[field.rows.clone()]);
        }
    }

    /// A vector of the solvers, in the user's units and axes.
    pub(super) fn physical<'a>(&self, x: &'a [f64]) -> Cow<'a, [f64]> {
        let mut x = self.level.cartesian(x);
        if self.level.fields.iter().any(|field| self.scales().of(field.unit) != 1.0) {
            self.multiply_by_scales(x.to_mut());
        }
        x
    }

    /// Turns a vector in the user's units and axes into one of the solvers.
    pub fn enter(&self, x: &mut [f64]) {
        let parameters = self.level.leading_state().parameters;
        self.level.enter_frames(x);
        for field in &self.level.fields {
            units::divide(&mut x[field.rows.clone()], parameters.scales.of(field.unit));
        }
        units::divide(&mut x[self.level.fields[PRESSURE].rows.clone()], parameters.weight);
        self.clear_isolated(x);
    }

    /// Writes the boundary values into a vector in the user's units. Collective.
    pub(super) fn impose(&self, at: Variables, x: &mut [f64]) -> Result<()> {
        self.level.impose_dirichlet_values(at, x)?;
        self.inflows.iter().try_for_each(|inflow| inflow.add(&self.level, &at, x))
    }

    /// Makes the coefficients and the boundary's load those of a `time`. Collective.
    pub(crate) fn set_time(&self, time: f64) -> Result<()> {
        let (case, has_moved) =
            (&self.level.case, self.level.leading_state().tabulated_time != time);
        self.level.move_to_time(time)?;
        let stresses =
            case.conditions.iter().filter(|it| it.law.is_open()).flat_map(|it| it.expressions());
        let fluxes = case.heat.iter().flat_map(|it| &it.conditions).filter(|it| it.is_flux);
        if has_moved
            && stresses
                .chain(fluxes.flat_map(|it| &it.formula.values))
                .any(|it| it.uses(Variable::Time))
        {
            self.renew_load()?;
        }
        Ok(())
    }

    /// Collective.
    fn renew_load(&self) -> Result<()> {
        let State { parameters, tabulated_time: time, .. } = *self.level.leading_state();
        let mut load = surface::load(&self.level, Variables { time, ..parameters.at([0.0; 3]) })?;
        load.iter_mut().for_each(|term| term.1 /= parameters.weight);
        *self.load.lock() = load;
        Ok(())
    }

    /// The residual that the solvers see at an `instant`, whose scaled unknowns are `x`. Collective.
    pub(super) fn scaled_residual(&self, instant: Instant, x: &[f64], f: &mut [f64]) -> Result<()> {
        let level = &*self.level;
        level.with_point(instant, |state| {
            let pressure = self.assemble(state, None, f);
            surface::residual(level, state, &pressure, f);
            if let Some(field) = level.fields.get(TEMPERATURE) {
                self.assemble_heat(state, &mut f[field.rows.clone()]);
            }
            if let Some((through, (_, condition))) =
                self.through.as_ref().zip(level.case.through_flow())
            {
                through.residual(level, condition.inflow(&state.at([0.0; 3]))?, instant.x, f);
            }
            Ok(())
        })?;
        for &(i, value) in self.load.lock().iter() {
            f[i] -= value;
        }
        level.enter_frames(f);
        for i in level.fixed() {
            f[i] = 0.0;
        }
        for field in &level.fields {
            units::divide(&mut f[field.rows.clone()], self.scales().of(field.residual_unit));
        }
        if let Some(a11) = &self.a11 {
            let rows = level.fields[PRESSURE].rows.clone();
            a11.refresh()?;
            a11.add_product(1.0, &x[rows.clone()], &mut f[rows]);
        }
        Ok(())
    }

    /// The cells' part of the residual of the temperature's equation.
    pub(crate) fn assemble_heat(&self, state: &State, f: &mut [f64]) {
        let level = &*self.level;
        level.schedule.assemble(&self.maps[TEMPERATURE], 1, f, &|batch, out| {
            in_dimension!(level.dim(), heat::residual(level, state, batch, out));
        });
    }

    /// The same for the velocity and the pressure, before the rows of Dirichlet degrees of freedom are cleared.
    /// The momentum equation may be wanted from `only` some batches of cells. Gives the pressure with the
    /// grad-div term in it.
    pub(crate) fn assemble(
        &self,
        state: &State,
        only: Option<&Vec<bool>>,
        f: &mut [f64],
    ) -> Vec<f64> {
        let level = &*self.level;
        let dim = self.level.dim();
        let rows = [VELOCITY, PRESSURE].map(|field| level.fields[field].rows.clone());
        let [f_u, f_p] = f.get_disjoint_mut(rows).expect("each field has its own rows");
        level.schedule.assemble(&self.maps[PRESSURE], 1, f_p, &|batch, out| {
            in_dimension!(dim, coupling::continuity(level, state.u(), batch, out));
        });
        if level.boundaries.enclosed {
            // Interpolated boundary values let in a tiny net flux, which no velocity can balance.
            let leak = self.jacobian.comm().all_sum(f_p.iter().sum()) / self.volume;
            for (f, measure) in f_p.iter_mut().zip(&self.measures) {
                *f -= leak * measure;
            }
        }
        if let Some(extrapolation) = &self.extrapolation {
            extrapolation.hand_over(f_p);
        }

        // The grad-div term is B^T (gamma Mp^-1 B u). In this order its rounding stays small.
        let is_discrete = level.case.grad_div != GradDiv::Continuous;
        let gamma = |node: usize| match level.case.grad_div {
            GradDiv::Continuous => 0.0,
            _ if state.coefficients.means.is_empty() => state.parameters.gamma,
            _ => {
                let cell = level.pressure().home(node).0;
                state.gamma(cell / LANES).0[cell % LANES]
            }
        };
        let mut pressure = Vec::new();
        let augmented: Vec<f64> =
            (0..f_p.len()).map(|k| state.p()[k] + gamma(k) * f_p[k] / self.masses[k]).collect();
        level.pressure().extend(1, &augmented, &mut pressure);
        level.schedule.assemble(&self.maps[VELOCITY], dim, f_u, &|batch, out| {
            if only.is_some_and(|wanted| !wanted[batch.index]) {
                return;
            }
            in_dimension!(dim, momentum::residual(level, state, &pressure, batch, out));
            if !is_discrete {
                in_dimension!(dim, grad_div::residual(level, state, batch, out));
            }
            level.velocity().turn_back_cells(batch, out);
        });
        pressure
    }
}

impl OnLevel for Flow {
    fn level(&self) -> &Arc<Level> {
        &self.level
    }

    fn set_parameters(&self, parameters: Parameters) -> Result<()> {
        self.level.set_parameters(parameters)?;
        self.renew_load()
    }

    fn clear_isolated(&self, x: &mut [f64]) {
        if let Some(extrapolation) = &self.extrapolation {
            extrapolation.clear(&mut x[self.level.fields[PRESSURE].rows.clone()]);
        }
    }
}

impl Equations for Flow {
    fn jacobian(&self) -> System {
        self.jacobian.clone()
    }

    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()> {
        self.scaled_residual(Instant::steady(&self.physical(x)), x, f)
    }

    fn linearise(&self, x: &[f64]) -> Result<()> {
        self.level.linearise(Instant::steady(&self.physical(x)), 0.0)
    }

    fn fields(&self) -> Vec<Range<usize>> {
        self.level.fields.iter().map(|field| field.rows.clone()).collect()
    }

    fn largest_reference(&self) -> f64 {
        if self.level.case.scale.is_none() { LARGEST_RESIDUAL } else { f64::INFINITY }
    }

    fn in_time(&self) -> Option<&dyn InTime> {
        Some(self)
    }

    fn on_meshes(&self) -> Option<&dyn OnMeshes> {
        Some(self)
    }
}

impl OnMeshes for Flow {
    fn rediscretised(&self) -> Result<Box<dyn CoarseLevel>> {
        Ok(Box::new(CoarseFlow::new(Box::new(self.on_coarser_mesh()?), &self.level)?))
    }
}

impl Family for Flow {
    fn select(&self, stage: Stage, x: &mut [f64]) -> Result<()> {
        let parameters = self.level.parameters(stage)?;
        self.set_parameters(parameters)?;
        self.impose(parameters.at([0.0; 3]), x)?;
        self.enter(x);
        Ok(())
    }

    fn recover(&self, x: &mut [f64]) {
        self.level.leave_frames(x);
        self.multiply_by_scales(x);
        let pressure = &mut x[self.level.fields[PRESSURE].rows.clone()];
        units::divide(pressure, 1.0 / self.level.leading_state().parameters.weight);
        if let Some(extrapolation) = &self.extrapolation {
            extrapolation.fill(pressure);
        }
    }

    fn insight(&self) -> Option<&dyn Insight> {
        Some(self)
    }
}

impl Insight for Flow {
    fn essential_residual(&self, value: f64, guess: &[f64]) -> Result<f64> {
        self.residual_norm(
            Parameters { gamma: 0.0, ..self.level.parameters(Stage::At(value))? },
            guess,
        )
    }

    fn reads_parameter(&self) -> bool {
        self.level.case.reads_parameter()
    }

    fn rescale(&self, value: f64, x: &[f64]) -> Result<bool> {
        let level = &*self.level;
        Ok(level.survey.correct(&level.case, &level.boundaries, value, self.observe(value, x)?))
    }

    fn likely_causes(&self, trouble: Trouble) -> Vec<String> {
        diagnosis::likely_causes(&self.level, trouble)
    }
}
