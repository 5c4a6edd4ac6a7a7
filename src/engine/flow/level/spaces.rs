//! A flow discretised on one mesh of the hierarchy, and the point where it is linearised.

use std::borrow::Cow;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock, RwLockReadGuard};

use super::field::Field;
use super::isolated::Isolated;
use super::state::{Instant, Parameters, State};
use crate::error::{Error, Result};
use crate::fem::dirichlet::DirichletDofs;
use crate::fem::facets::FacetQuadrature;
use crate::fem::tabulation::Tabulation;
use crate::fem::{Batch, Schedule, ShapeValues, Space, transfer};
use crate::flow::Case;
use crate::flow::case::boundaries::Boundaries;
use crate::flow::case::scales::survey::Survey;
use crate::flow::case::scales::units::Unit;
use crate::flow::case::values::spell_point;
use crate::flow::law::point::{PRESSURE, VELOCITY};
use crate::linalg::simd::Lanes;
use crate::mesh::{Mesh, Point};
use crate::options::parse::expression::Variables;
use crate::options::parse::value;
use crate::parallel::threads::for_chunks;
use crate::solver::snes::equations::Stage;

pub struct Level {
    pub case: Arc<Case>,
    pub boundaries: Arc<Boundaries>,
    pub survey: Arc<Survey>,
    pub fields: Vec<Field>,
    pub dirichlet: DirichletDofs,
    pub isolated: Isolated,
    pub tabulation: Tabulation,
    pub schedule: Schedule,
    pub surface: FacetQuadrature,
    state: RwLock<State>,
    /// Room for the values and the rates at which a residual is taken.
    spare: Mutex<[Vec<Vec<f64>>; 2]>,
    /// The level whose state this one follows, if it is not the one being solved.
    finer: Option<Finer>,
}

struct Finer {
    level: Arc<Level>,
    injection: Injection,
}

impl Level {
    /// Collective.
    pub fn new(
        case: &Arc<Case>,
        boundaries: &Arc<Boundaries>,
        survey: &Arc<Survey>,
        mesh: &Arc<Mesh>,
    ) -> Self {
        let fields = Field::all(case, mesh);
        let spaces: Vec<&Space> = fields.iter().map(|field| &field.space).collect();
        let (velocity, pressure) = (spaces[VELOCITY], spaces[PRESSURE]);
        let dirichlet = boundaries.dirichlet_dofs(&case.conditions, velocity);
        let tabulation = Tabulation::new(&spaces, case.pair.degree());
        // A stabilised pair has a pressure block, which ties every pressure to its neighbours.
        let isolated = if case.pair.is_stabilised() {
            Isolated::default()
        } else {
            Isolated::find(velocity, pressure, &dirichlet, &tabulation)
        };
        Self {
            case: case.clone(),
            boundaries: boundaries.clone(),
            survey: survey.clone(),
            dirichlet,
            isolated,
            tabulation,
            schedule: Schedule::new(mesh),
            surface: FacetQuadrature::new(velocity, pressure, case.pair.degree()),
            fields,
            state: RwLock::default(),
            spare: Mutex::default(),
            finer: None,
        }
    }

    /// The same flow on the mesh below, with a state of its own. Collective.
    pub fn on_coarser_mesh(&self) -> Result<Self> {
        let mesh = self.mesh().coarser.as_ref();
        let mesh = mesh.ok_or_else(|| Error::Internal("the mesh has no coarser level".into()))?;
        Ok(Self::new(&self.case, &self.boundaries, &self.survey, mesh))
    }

    /// The level below, which is linearised about the injection of this one's state. Collective.
    pub fn coarser(self: &Arc<Self>) -> Result<Arc<Self>> {
        let level = self.on_coarser_mesh()?;
        let injection = Injection::new(&level, self);
        Ok(Arc::new(Self { finer: Some(Finer { level: self.clone(), injection }), ..level }))
    }

    pub fn velocity(&self) -> &Space {
        &self.fields[VELOCITY].space
    }

    pub fn pressure(&self) -> &Space {
        &self.fields[PRESSURE].space
    }

    pub fn mesh(&self) -> &Arc<Mesh> {
        &self.velocity().mesh
    }

    /// The owned unknowns of all fields.
    pub fn unknowns(&self) -> usize {
        self.fields.iter().map(|field| field.rows.len()).sum()
    }

    pub fn dim(&self) -> usize {
        self.case.dim()
    }

    /// Whether some component of a field at a local node has no Dirichlet condition.
    pub fn is_free(&self, field: usize, node: u32) -> bool {
        field != VELOCITY || self.dirichlet.is_free(node)
    }

    /// The owned velocity unknowns, which come first in a vector.
    pub fn velocity_len(&self) -> usize {
        self.fields[VELOCITY].rows.end
    }

    /// Writes the Dirichlet values into the Cartesian velocity `u`. Those of a flow rate are left at
    /// zero. Collective.
    pub fn impose_dirichlet_values(&self, variables: Variables, u: &mut [f64]) -> Result<()> {
        let value = |condition: usize, component, point| {
            self.case.conditions[condition].value(component, &Variables { point, ..variables })
        };
        self.dirichlet.impose(self.velocity(), value, u)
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
        for (shape, &node) in basis.iter().zip(self.velocity().nodes(cell)) {
            let values = &state.u()[node as usize * self.dim()..][..self.dim()];
            for (u, value) in u.iter_mut().zip(values) {
                *u += shape.value * value;
            }
        }
        u
    }

    /// The speed at a local node.
    pub fn speed(&self, state: &State, node: u32) -> f64 {
        let u = &state.u()[node as usize * self.dim()..][..self.dim()];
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
        if let Some(Finer { level, injection }) = &self.finer {
            let above = level.state()?;
            if above.version != self.state.read().version {
                self.set_parameters(above.parameters)?;
                self.move_force(above.time)?;
                let [x, rate] = [&above.values, &above.rates].map(|it| injection.of(self, it));
                let rate = (!above.rates.is_empty()).then_some(&rate[..]);
                self.linearise(Instant { time: above.time, x: &x, rate }, above.shift);
                self.state.write().version = above.version;
            }
        }
        Ok(self.state.read_recursive())
    }

    /// The parameters of one stage of the continuation.
    pub fn parameters(&self, stage: Stage) -> Result<Parameters> {
        let case = &*self.case;
        let (re, weight, gamma, name) = match stage {
            Stage::Start(_) => (1.0, 0.0, &case.stokes_gamma, "the gamma of the Stokes start"),
            Stage::At(re) => (re, 1.0, &case.gamma, "`-flow_gamma`"),
            Stage::Weighted { parameter, weight } => {
                (parameter, weight, &case.gamma, "`-flow_gamma`")
            }
        };
        let (inertia, weight) = if weight > 0.0 { (true, weight) } else { (false, 1.0) };
        let scales = self.survey.scales(case, &self.boundaries, re, weight);
        let nu = case.variables(re).nu / weight;
        let parameters = Parameters { re, weight, nu, gamma: 0.0, raised: 0, inertia, scales };
        let gamma = gamma.eval(&Variables { nu, ..parameters.at([0.0; 3]) });
        let energy = scales.reported(Unit::STRESS).powi(2) * scales.volume();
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
            state.force =
                self.mesh().comm().sync_error(self.force(parameters, state.force_time))?;
            state.parameters = parameters;
            state.epoch += 1;
        }
        Ok(())
    }

    /// Makes the body force that of a `time`. Collective.
    pub fn move_force(&self, time: f64) -> Result<()> {
        let state = &mut *self.state.write();
        let has_moved = std::mem::replace(&mut state.force_time, time) != time;
        if has_moved && self.case.force.iter().flatten().any(|it| it.uses("t")) {
            state.force = self.mesh().comm().sync_error(self.force(state.parameters, time))?;
        }
        Ok(())
    }

    /// Moves the point of linearisation. Collective.
    pub fn linearise(&self, at: Instant, shift: f64) {
        let state = &mut *self.state.write();
        self.load(at, state);
        state.shift = shift;
        state.version += 1;
    }

    /// Runs `work` on the state as it would be `at` another point. Collective.
    pub fn with_point<T>(&self, at: Instant, work: impl FnOnce(&State) -> T) -> T {
        let (state, [values, rates]) = (&mut *self.state.write(), &mut *self.spare.lock());
        let mut time = 0.0;
        let mut swap = |state: &mut State| {
            std::mem::swap(&mut state.time, &mut time);
            std::mem::swap(&mut state.values, values);
            std::mem::swap(&mut state.rates, rates);
        };
        swap(state);
        self.load(at, state);
        let result = work(state);
        swap(state);
        result
    }

    /// Collective.
    fn load(&self, at: Instant, state: &mut State) {
        state.time = at.time;
        self.extend(at.x, &mut state.values);
        match at.rate {
            Some(rate) => self.extend(rate, &mut state.rates),
            None => state.rates.clear(),
        }
    }

    /// The values of each field in `x`, with their ghosts. Collective.
    pub fn extend(&self, x: &[f64], values: &mut Vec<Vec<f64>>) {
        values.resize(self.fields.len(), Vec::new());
        for (field, values) in self.fields.iter().zip(values) {
            field.space.extend_field(field.components, &x[field.rows.clone()], values);
        }
    }

    /// The body force at every quadrature point.
    fn force(&self, parameters: Parameters, time: f64) -> Result<Vec<Lanes>> {
        let Some(force) = &self.case.force else { return Ok(Vec::new()) };
        let mesh = self.mesh();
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
                    force[at % force.len()]
                        .eval(&Variables { time, ..parameters.at(place(at, lane)) })
                        / parameters.weight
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

/// For each field of a level, the nodes of the finer level whose values it takes.
pub(crate) struct Injection(Vec<Vec<u32>>);

impl Injection {
    pub fn new(coarse: &Level, fine: &Level) -> Self {
        let pairs = coarse.fields.iter().zip(&fine.fields);
        Self(pairs.map(|(coarse, fine)| transfer::injection(&coarse.space, &fine.space)).collect())
    }

    /// The vector on the `coarse` level, from the `fine` values of each field with their ghosts.
    pub fn of(&self, coarse: &Level, fine: &[Vec<f64>]) -> Vec<f64> {
        let mut x = Vec::new();
        for ((nodes, field), values) in self.0.iter().zip(&coarse.fields).zip(fine) {
            for &node in nodes {
                x.extend(&values[node as usize * field.components..][..field.components]);
            }
        }
        x
    }
}
