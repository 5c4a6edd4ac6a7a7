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
use crate::fem::{Schedule, ShapeValues, Space, transfer};
use crate::flow::Case;
use crate::flow::case::boundaries::Boundaries;
use crate::flow::case::scales::survey::Survey;
use crate::flow::case::scales::units::Unit;
use crate::flow::law::point::{PRESSURE, TEMPERATURE, VELOCITY};
use crate::mesh::{Mesh, Point};
use crate::options::parse::expression::{Variable, Variables};
use crate::options::parse::value;
use crate::solver::snes::equations::Stage;

pub struct Level {
    pub case: Arc<Case>,
    pub boundaries: Arc<Boundaries>,
    pub survey: Arc<Survey>,
    pub fields: Vec<Field>,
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
        let fields = Field::all(case, boundaries, survey.datum, mesh);
        let spaces: Vec<&Space> = fields.iter().map(|field| &field.space).collect();
        let (velocity, pressure) = (spaces[VELOCITY], spaces[PRESSURE]);
        let tabulation = Tabulation::new(&spaces, case.pair.degree());
        // A stabilised pair has a pressure block, which ties every pressure to its neighbours.
        let isolated = if case.pair.is_stabilised() {
            Isolated::default()
        } else {
            Isolated::find(velocity, pressure, &fields[VELOCITY].dirichlet, &tabulation)
        };
        Self {
            case: case.clone(),
            boundaries: boundaries.clone(),
            survey: survey.clone(),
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
        self.fields[field].dirichlet.is_free(node)
    }

    /// The Dirichlet degrees of freedom of the velocity.
    pub fn dirichlet(&self) -> &DirichletDofs {
        &self.fields[VELOCITY].dirichlet
    }

    /// The owned unknowns of all fields that are fixed, by their places in a vector.
    pub fn fixed(&self) -> impl Iterator<Item = usize> {
        self.fields
            .iter()
            .flat_map(|field| field.dirichlet.unknowns().map(|i| field.rows.start + i))
    }

    /// The owned velocity unknowns, which come first in a vector.
    pub fn velocity_len(&self) -> usize {
        self.fields[VELOCITY].rows.end
    }

    /// Writes the Dirichlet values into `x`, whose velocity is Cartesian. Those of a flow rate are left at
    /// zero. Collective.
    pub fn impose_dirichlet_values(&self, at: Variables, x: &mut [f64]) -> Result<()> {
        let velocity = |condition: usize, component, point| {
            self.case.conditions[condition].value(component, &Variables { point, ..at })
        };
        self.dirichlet().impose(self.velocity(), velocity, x)?;
        let Some((heat, field)) = self.case.heat.as_ref().zip(self.fields.get(TEMPERATURE)) else {
            return Ok(());
        };
        let temperature = |condition: usize, _, point| {
            Ok(self.case.value_of(
                &heat.conditions[condition].formula,
                0,
                &Variables { point, ..at },
            )? - field.datum)
        };
        field.dirichlet.impose(&field.space, temperature, &mut x[field.rows.clone()])
    }

    /// Expresses the velocity at the start of `x` in the frames of the slip walls.
    pub fn enter_frames(&self, x: &mut [f64]) {
        self.dirichlet().frames.enter(&mut x[..self.velocity_len()]);
    }

    /// The inverse of [`Self::enter_frames`].
    pub fn leave_frames(&self, x: &mut [f64]) {
        self.dirichlet().frames.leave(&mut x[..self.velocity_len()]);
    }

    /// A vector that is in those frames, with a Cartesian velocity.
    pub fn cartesian<'a>(&self, x: &'a [f64]) -> Cow<'a, [f64]> {
        let mut x = Cow::from(x);
        if self.dirichlet().frames.any {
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
                self.move_to_time(above.time)?;
                let [x, rate] = [&above.values, &above.rates].map(|it| injection.of(self, it));
                let rate = (!above.rates.is_empty()).then_some(&rate[..]);
                self.linearise(Instant { time: above.time, x: &x, rate }, above.shift)?;
                let state = &mut *self.state.write();
                self.stiffen(state, (level, &above));
                state.version = above.version;
            }
        }
        Ok(self.state.read_recursive())
    }

    /// The parameters of one stage of the continuation.
    pub fn parameters(&self, stage: Stage) -> Result<Parameters> {
        let case = &*self.case;
        let (value, weight, gamma, name) = match stage {
            Stage::Start(_) => {
                (case.start(), 0.0, &case.stokes_gamma, "the gamma of the Stokes start")
            }
            Stage::At(value) => (value, 1.0, &case.gamma, "`-flow_gamma`"),
            Stage::Weighted { parameter, weight } => {
                (parameter, weight, &case.gamma, "`-flow_gamma`")
            }
        };
        let nonlinearity = weight;
        let (inertia, weight) = if weight > 0.0 { (true, weight) } else { (false, 1.0) };
        let (scales, nu) = self.survey.scales(case, &self.boundaries, value, weight);
        let is_start = matches!(stage, Stage::Start(_));
        let parameters = Parameters {
            value,
            weight,
            nonlinearity,
            nu,
            gamma: 0.0,
            is_start,
            raised: 0,
            inertia,
            scales,
        };
        let gamma = gamma.eval(&Variables { nu, ..parameters.at([0.0; 3]) });
        let energy = scales.reported(Unit::STRESS).powi(2) * scales.volume();
        let units = [
            scales.momentum(),
            scales.schur(),
            scales.volume().powi(2),
            energy,
            scales.of(Unit::HEAT),
        ];
        let at = case.parameters.spell(&parameters.at([0.0; 3]));
        if !units.iter().all(|unit| unit.is_normal()) {
            let [length, speed] = [scales.length, scales.speed].map(value::brief);
            Err(Error::input(format!(
                "at {at} the length {length} and the speed {speed} are beyond the range of \
                 floating-point numbers; choose other units"
            )))
        } else if !(0.0..f64::INFINITY).contains(&gamma) {
            Err(Error::input(format!("{name} must be finite and >= 0, but at {at} it is {gamma}")))
        } else {
            Ok(Parameters { gamma, ..parameters })
        }
    }

    /// Collective.
    pub fn set_parameters(&self, parameters: Parameters) -> Result<()> {
        let state = &mut *self.state.write();
        if state.parameters != parameters {
            let old = std::mem::replace(&mut state.parameters, parameters);
            let changes = (old.value, old.weight) != (parameters.value, parameters.weight);
            state.epoch += 1;
            let result = self.tabulate(state, |it| changes && !it.follows_the_flow());
            // After an error no parameters are in force.
            result.inspect_err(|_| state.parameters = Parameters::default())?;
        }
        Ok(())
    }

    /// Makes the coefficients those of a `time`. Collective.
    pub fn move_to_time(&self, time: f64) -> Result<()> {
        let state = &mut *self.state.write();
        let has_moved = std::mem::replace(&mut state.tabulated_time, time) != time;
        self.tabulate(state, |it| has_moved && it.uses(Variable::Time) && !it.follows_the_flow())
    }

    /// Moves the point of linearisation. Collective.
    pub fn linearise(&self, at: Instant, shift: f64) -> Result<()> {
        let state = &mut *self.state.write();
        state.shift = shift;
        state.version += 1;
        self.load(at, state)
    }

    /// Runs `work` on the state as it would be `at` another point. Collective.
    pub fn with_point<T>(&self, at: Instant, work: impl FnOnce(&State) -> Result<T>) -> Result<T> {
        let (state, [values, rates]) = (&mut *self.state.write(), &mut *self.spare.lock());
        let (time, coefficients) = (state.time, state.coefficients.clone());
        let mut swap = |state: &mut State| {
            std::mem::swap(&mut state.values, values);
            std::mem::swap(&mut state.rates, rates);
        };
        swap(state);
        let result = self.load(at, state).and_then(|()| work(state));
        swap(state);
        (state.time, state.coefficients) = (time, coefficients);
        result
    }

    /// Collective.
    fn load(&self, at: Instant, state: &mut State) -> Result<()> {
        state.time = at.time;
        self.extend(at.x, &mut state.values);
        match at.rate {
            Some(rate) => self.extend(rate, &mut state.rates),
            None => state.rates.clear(),
        }
        self.follow(state)
    }

    /// The values of each field in `x`, with their ghosts. Collective.
    pub fn extend(&self, x: &[f64], values: &mut Vec<Vec<f64>>) {
        values.resize(self.fields.len(), Vec::new());
        for (field, values) in self.fields.iter().zip(values) {
            field.space.extend_field(field.components, &x[field.rows.clone()], values);
        }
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
