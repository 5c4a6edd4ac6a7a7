//! A flow discretised on one mesh of the hierarchy, and the point where it is linearised.

use std::borrow::Cow;
use std::sync::Arc;

use parking_lot::{RwLock, RwLockReadGuard};

use super::isolated::Isolated;
use crate::error::{Error, Result};
use crate::fem::dirichlet::DirichletDofs;
use crate::fem::facets::FacetQuadrature;
use crate::fem::tabulation::Tabulation;
use crate::fem::{Batch, Schedule, ShapeValues, Space, transfer};
use crate::flow::case::boundaries::Boundaries;
use crate::flow::case::scales::survey::Survey;
use crate::flow::case::values::spell_point;
use crate::flow::{Case, Scales};
use crate::linalg::simd::Lanes;
use crate::mesh::{Mesh, Point};
use crate::options::parse::expression::Variables;
use crate::options::parse::value;
use crate::parallel::threads::for_chunks;
use crate::solver::continuation::problem::Stage;

/// The numbers that select one member of the family of equations.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Parameters {
    pub re: f64,
    pub nu: f64,
    pub gamma: f64,
    /// Whether there is advection, and with it stabilisation.
    pub inertia: bool,
    pub scales: Scales,
}

impl Parameters {
    /// The values that expressions see at a point.
    pub fn at(&self, point: Point) -> Variables {
        Variables {
            point,
            re: self.re,
            nu: self.nu,
            scale: [self.scales.length, self.scales.speed],
        }
    }
}

/// Everything that the forms read and that changes. Fields hold ghost values too.
#[derive(Default)]
pub(crate) struct State {
    pub parameters: Parameters,
    pub u: Vec<f64>,
    pub p: Vec<f64>,
    /// The body force by batch, quadrature point and component; empty if there is none.
    pub force: Vec<Lanes>,
    /// One over the step of a derivative in time that the Jacobian is to include; else zero.
    pub frequency: f64,
    /// Counts the changes of the parameters.
    pub epoch: u64,
    /// Counts the linearisations.
    pub version: u64,
}

pub(crate) struct Level {
    pub case: Arc<Case>,
    pub boundaries: Arc<Boundaries>,
    pub survey: Arc<Survey>,
    pub velocity: Space,
    pub pressure: Space,
    pub dirichlet: DirichletDofs,
    pub isolated: Isolated,
    pub tabulation: Tabulation,
    pub schedule: Schedule,
    pub surface: FacetQuadrature,
    state: RwLock<State>,
    /// The level whose state this one follows, if it is not the one being solved.
    finer: Option<Finer>,
}

struct Finer {
    level: Arc<Level>,
    /// The nodes there whose values are injected into the velocity and the pressure here.
    nodes: [Vec<u32>; 2],
}

impl Level {
    /// Collective.
    pub fn new(
        case: &Arc<Case>,
        boundaries: &Arc<Boundaries>,
        survey: &Arc<Survey>,
        mesh: &Arc<Mesh>,
    ) -> Self {
        let velocity = Space::new(mesh, case.pair.velocity);
        let pressure = Space::new(mesh, case.pair.pressure);
        let dirichlet = boundaries.dirichlet_dofs(&case.conditions, &velocity);
        let tabulation = Tabulation::new(&velocity, &pressure, case.pair.degree());
        // A stabilised pair has a pressure block, which ties every pressure to its neighbours.
        let isolated = if case.pair.is_stabilised() {
            Isolated::default()
        } else {
            Isolated::find(&velocity, &pressure, &dirichlet, &tabulation)
        };
        Self {
            case: case.clone(),
            boundaries: boundaries.clone(),
            survey: survey.clone(),
            dirichlet,
            isolated,
            tabulation,
            schedule: Schedule::new(mesh),
            surface: FacetQuadrature::new(&velocity, &pressure, case.pair.degree()),
            velocity,
            pressure,
            state: RwLock::default(),
            finer: None,
        }
    }

    /// The same flow on the mesh below, with a state of its own. Collective.
    pub fn on_coarser_mesh(&self) -> Result<Self> {
        let mesh = self.velocity.mesh.coarser.as_ref();
        let mesh = mesh.ok_or_else(|| Error::Internal("the mesh has no coarser level".into()))?;
        Ok(Self::new(&self.case, &self.boundaries, &self.survey, mesh))
    }

    /// The level below, which is linearised about the injection of this one's state. Collective.
    pub fn coarser(self: &Arc<Self>) -> Result<Arc<Self>> {
        let level = self.on_coarser_mesh()?;
        let nodes = [
            transfer::injection(&level.velocity, &self.velocity),
            transfer::injection(&level.pressure, &self.pressure),
        ];
        Ok(Arc::new(Self { finer: Some(Finer { level: self.clone(), nodes }), ..level }))
    }

    pub fn dim(&self) -> usize {
        self.case.dim()
    }

    /// The owned velocity unknowns, which come first in a vector.
    pub fn velocity_len(&self) -> usize {
        self.velocity.owned() * self.dim()
    }

    /// Writes the Dirichlet values into the Cartesian velocity `u`. Those of a flow rate are left at
    /// zero. Collective.
    pub fn impose_dirichlet_values(&self, variables: Variables, u: &mut [f64]) -> Result<()> {
        let value = |condition: usize, component, point| {
            self.case.conditions[condition].value(component, &Variables { point, ..variables })
        };
        self.dirichlet.impose(&self.velocity, value, u)
    }

    /// Expresses the velocity at the start of `x` in the frames of the slip walls.
    pub fn enter_frames(&self, x: &mut [f64]) {
        self.dirichlet.frames.enter(&mut x[..self.velocity_len()]);
    }

    /// The inverse of [`Self::enter_frames`].
    pub fn leave_frames(&self, x: &mut [f64]) {
        self.dirichlet.frames.leave(&mut x[..self.velocity_len()]);
    }

    /// A vector that is in those frames, with a Cartesian velocity.
    pub fn cartesian<'a>(&self, x: &'a [f64]) -> Cow<'a, [f64]> {
        let mut x = Cow::from(x);
        if self.dirichlet.frames.any {
            self.leave_frames(x.to_mut());
        }
        x
    }

    /// The velocity at the point of a cell where its basis has these values.
    pub fn velocity_at(&self, state: &State, cell: usize, basis: &[ShapeValues]) -> Point {
        let mut u = [0.0; 3];
        for (shape, &node) in basis.iter().zip(self.velocity.nodes(cell)) {
            let values = &state.u[node as usize * self.dim()..][..self.dim()];
            for (u, value) in u.iter_mut().zip(values) {
                *u += shape.value * value;
            }
        }
        u
    }

    /// The speed at a local node.
    pub fn speed(&self, state: &State, node: u32) -> f64 {
        let u = &state.u[node as usize * self.dim()..][..self.dim()];
        u.iter().map(|u| u * u).sum::<f64>().sqrt()
    }

    /// The state of the level being solved. Reading it sends no message.
    pub fn leading_state(&self) -> RwLockReadGuard<'_, State> {
        self.finer
            .as_ref()
            .map_or_else(|| self.state.read_recursive(), |finer| finer.level.leading_state())
    }

    /// This level's state, injected anew if the finer one has moved on. Collective.
    pub fn state(&self) -> Result<RwLockReadGuard<'_, State>> {
        if let Some(Finer { level, nodes }) = &self.finer {
            let above = level.state()?;
            if above.version != self.state.read().version {
                self.set_parameters(above.parameters)?;
                self.set_point(&self.injected(nodes, [&above.u, &above.p]));
                self.set_frequency(above.frequency);
                self.state.write().version = above.version;
            }
        }
        Ok(self.state.read_recursive())
    }

    /// The vector on this level that has the values of finer `fields` at their `nodes`.
    pub fn injected(&self, nodes: &[Vec<u32>; 2], [u, p]: [&[f64]; 2]) -> Vec<f64> {
        let velocities =
            nodes[0].iter().flat_map(|&node| &u[node as usize * self.dim()..][..self.dim()]);
        velocities.chain(nodes[1].iter().map(|&node| &p[node as usize])).copied().collect()
    }

    /// Sets the [frequency](State::frequency) of the linearisations from the next on.
    pub fn set_frequency(&self, frequency: f64) {
        self.state.write().frequency = frequency;
    }

    /// The parameters of one stage of the continuation.
    pub fn parameters(&self, stage: Stage) -> Result<Parameters> {
        let case = &*self.case;
        let (re, gamma, name) = match stage {
            Stage::Start(_) => (1.0, &case.stokes_gamma, "the gamma of the Stokes start"),
            Stage::At(re) => (re, &case.gamma, "`-flow_gamma`"),
        };
        let scales = self.survey.scales(case, &self.boundaries, re);
        let nu = case.variables(re).nu;
        let inertia = matches!(stage, Stage::At(_));
        let parameters = Parameters { re, nu, gamma: 0.0, inertia, scales };
        let gamma = gamma.eval(&parameters.at([0.0; 3]));
        let energy = scales.of_quantity("pressure_l2").powi(2);
        let units = [scales.momentum(), scales.schur(), scales.volume().powi(2), energy];
        let re = value::spell(re);
        if !units.iter().all(|unit| unit.is_normal()) {
            let [length, speed] = [scales.length, scales.speed].map(value::brief);
            Err(Error::input(format!(
                "at Re {re} the length {length} and the speed {speed} are beyond the range of \
                 floating-point numbers; choose other units"
            )))
        } else if !(0.0..f64::INFINITY).contains(&gamma) {
            Err(Error::input(format!(
                "{name} must be finite and >= 0, but at Re {re} it is {gamma}"
            )))
        } else {
            Ok(Parameters { gamma, ..parameters })
        }
    }

    /// Collective.
    pub fn set_parameters(&self, parameters: Parameters) -> Result<()> {
        let mut state = self.state.write();
        if state.parameters != parameters {
            state.force = self.velocity.mesh.comm().sync_error(self.force(parameters))?;
            state.parameters = parameters;
            state.epoch += 1;
        }
        Ok(())
    }

    /// Moves the point of linearisation to `x`. Collective.
    pub fn set_point(&self, x: &[f64]) {
        let state = &mut *self.state.write();
        self.extend(x, &mut state.u, &mut state.p);
        state.version += 1;
    }

    /// Runs `work` on the state as it would be at `x`, which is kept in `fields`. Collective.
    pub fn with_point<T>(
        &self,
        x: &[f64],
        fields: &mut [Vec<f64>; 2],
        work: impl FnOnce(&State) -> T,
    ) -> T {
        let state = &mut *self.state.write();
        let [u, p] = fields;
        self.extend(x, u, p);
        let mut swap = |state: &mut State| {
            std::mem::swap(&mut state.u, u);
            std::mem::swap(&mut state.p, p);
        };
        swap(state);
        let result = work(state);
        swap(state);
        result
    }

    /// The velocity and the pressure of `x`, with their ghost values. Collective.
    pub fn extend(&self, x: &[f64], u: &mut Vec<f64>, p: &mut Vec<f64>) {
        self.velocity.extend(self.dim(), &x[..self.velocity_len()], u);
        self.pressure.extend(1, &x[self.velocity_len()..], p);
    }

    /// The body force at every quadrature point.
    fn force(&self, parameters: Parameters) -> Result<Vec<Lanes>> {
        let Some(force) = &self.case.force else { return Ok(Vec::new()) };
        let mesh = &self.velocity.mesh;
        let points = &self.tabulation.rule.points;
        let batches: Vec<Batch> = Batch::all(0, mesh.len()).collect();
        let place = |at: usize, lane: usize| {
            let sample = at / force.len();
            mesh.map(batches[sample / points.len()].cells[lane], points[sample % points.len()])
        };
        let mut values = vec![Lanes::ZERO; batches.len() * points.len() * force.len()];
        for_chunks(&mut values, 256, |first, values| {
            for (at, value) in (first..).zip(values) {
                value.0 = std::array::from_fn(|lane| {
                    force[at % force.len()].eval(&parameters.at(place(at, lane)))
                });
            }
        });
        for (at, value) in values.iter().enumerate() {
            if let Some(lane) = value.0.iter().position(|f| !f.is_finite()) {
                let point = spell_point(place(at, lane), self.dim());
                return Err(Error::input(format!("`-flow_force` is {} at {point}", value.0[lane])));
            }
        }
        Ok(values)
    }
}
