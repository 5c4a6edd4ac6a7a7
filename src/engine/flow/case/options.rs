//! What to solve: the options of a flow.

use std::ops::Bound;
use std::sync::OnceLock;

use indexmap::IndexMap;

use super::coefficient::{Coefficient, Coefficients, HAS_HEAT};
use super::condition::{Condition, Law};
use super::derived::Derived;
use super::domain::{Domain, MeshFiles};
use super::heat::Heat;
use super::line::{Line, read_window};
use super::monitor::Monitor;
use super::pair::{GradDiv, Pair};
use super::parameters::{NamedParameters, RE};
use super::probe::Probe;
use super::time::{Start, Unsteady};
use super::values::{Formula, read_vector, weight};
use crate::flow::Scales;
use crate::flow::law::point::{TEMPERATURE, VELOCITY};
use crate::flow::law::table::Role;
use crate::mesh::{Point, Shape};
use crate::options::Kind;
use crate::options::parse::expression::{Expression, Variable, Variables};
use crate::solver::Planner;

pub struct Case {
    /// The options that decide the discrete solution. Two runs that share them solve one problem.
    pub fingerprint: IndexMap<String, String>,
    pub parameters: NamedParameters,
    pub(crate) domain: Domain,
    pub(crate) pair: Pair,
    pub(crate) coefficients: Coefficients,
    /// If it is given, the user's pressures, tractions and forces are this many times the solver's.
    pub(crate) density: Option<f64>,
    /// Whether the viscous term is that of the symmetric gradient, not the Laplacian.
    pub(crate) stress_form: bool,
    /// Whether the mesh turns about its x axis.
    pub(crate) is_axisymmetric: bool,
    pub(crate) supg: f64,
    /// Present if the flow has a temperature.
    pub(crate) heat: Option<Heat>,
    /// The reference length and speed, if they are given.
    pub(crate) scale: Option<[f64; 2]>,
    pub(crate) gamma: Expression,
    pub(crate) stokes_gamma: Expression,
    /// Whether either gamma may be other than zero.
    pub(crate) is_augmented: bool,
    pub(crate) grad_div: GradDiv,
    /// The multiple of Mp / (nu + gamma) in the block A11 of Pmat, if it has one.
    pub(crate) pmat_mass: Option<f64>,
    pub(crate) exact_velocity: Option<Formula>,
    pub(crate) exact_pressure: Option<Formula>,
    pub(crate) conditions: Vec<Condition>,
    pub monitors: Vec<Monitor>,
    pub(crate) probes: Vec<Probe>,
    pub lines: Vec<Line>,
    /// The lowest and the highest corner of what the page's pictures show, if that is given.
    pub window: Option<[Point; 2]>,
    pub(crate) derived: Vec<Derived>,
    /// Present if the flow changes in time.
    pub unsteady: Option<Unsteady>,
    /// The values of the parameter that are to be solved at.
    pub(crate) planned: OnceLock<Vec<f64>>,
}

impl Case {
    /// Gives nothing if the options have an error, which is then reported.
    pub fn read(options: &mut Planner, files: &MeshFiles) -> Option<Self> {
        let first_option = options.tree(|tree| tree.0[options.node()].options.len());
        let parameters = NamedParameters::read(options);
        let pair = Pair::read(options);
        let domain = Domain::read(options, files, &parameters, pair.is_high_order());
        let dim = domain.as_ref().map(Domain::dim);
        let pair = domain.as_ref().map_or(pair, |domain| pair.on(domain, options));
        let coefficients = Coefficients::read(options, &parameters, domain.as_ref());
        let help = "The density. Pressures, tractions and forces, given and reported, are then true ones; \
                    the viscosity stays kinematic and `-flow_force` an acceleration";
        let positive = Kind::real((Bound::Excluded(0.0), Bound::Unbounded));
        let density = options.optional("flow_density", positive, help);
        let help = "The viscous term: -div(2 nu eps(u)), or -nu times the Laplacian";
        let stress_form =
            options.choice("flow_viscous_form", &[("stress", true), ("laplacian", false)], help);
        let help = "The 2D mesh turns about its x axis, which needs no condition. There is no swirl, and \
                    integrals are over the whole turn";
        let is_axisymmetric = options.flag("flow_axisymmetric", help);
        let supg =
            options.real("flow_supg", 0.0, 0.0.., "The weight of streamline-upwind stabilisation");
        let scale = Scales::read(options);
        let help = "The weight of the grad-div term, in the units of viscosity; it may use the \
                    `length` and `speed` of `-flow_scale`, the parameters and `nu`";
        let gamma = options.get("flow_gamma", weight(&parameters), "0", help);
        let discrete =
            if pair.pressure.has_diagonal_mass() { GradDiv::Cellwise } else { GradDiv::Lumped };
        let grad_div = options.choice(
            "flow_graddiv",
            &[("discrete", discrete), ("continuous", GradDiv::Continuous)],
            "The grad-div term: gamma B^T Mp^-1 B, which leaves the solution as it is, or gamma (div u, div v)",
        );
        let help = "The gamma of the Stokes start, if it differs";
        let stokes_gamma = options.optional("stokes_flow_gamma", weight(&parameters), help);
        let (key, help) = ("flow_exact_velocity", "Adds the L2 error `error_u` to the quantities");
        let exact_velocity = read_vector(options, key, dim, parameters.expression(), help);
        let exact_velocity = Formula::of(options, key, exact_velocity);
        let (key, help) = ("flow_exact_pressure", "Adds the L2 error `error_p` to the quantities");
        let exact_pressure = options.optional(key, parameters.expression(), help);
        let exact_pressure = Formula::of(options, key, exact_pressure.map(|it| vec![it]));
        let mut conditions =
            Condition::read_all(options, &parameters, domain.as_ref(), density.unwrap_or(1.0));
        conditions.extend(Condition::axis(options, &parameters).filter(|_| is_axisymmetric));
        let has_heat = options.has_heat();
        let monitors = Monitor::read_all(options, &parameters, domain.as_ref(), has_heat);
        let unsteady = Unsteady::read(options, &parameters, dim);
        let heat = options.when(has_heat, HAS_HEAT, |options| {
            let starts_given =
                unsteady.as_ref().is_some_and(|it| matches!(it.start, Start::Given(_)));
            Heat::read(options, &parameters, domain.as_ref(), starts_given)
        });
        let gamma_changes_solution =
            grad_div == GradDiv::Continuous && gamma.constant() != Some(0.0);
        let fingerprint = fingerprint(options, first_option, gamma_changes_solution);
        let help = "Precondition with a matrix that has this multiple of Mp / (nu + gamma) added to its \
                    pressure block; as a flag, -1, which is like the Schur complement";
        let pmat_mass = options
            .optional("flow_pmat_mass", Kind::real(..).or_bare(-1.0), help)
            .filter(|&it| it != 0.0);
        let probes = Probe::read_all(options, &parameters, dim);
        let lines = Line::read_all(options, &parameters, dim);
        let window = read_window(options, &parameters, dim);
        let Some(domain) = domain else {
            if options.describing() {
                Derived::read_all(options, &parameters, Vec::new());
            }
            options.excuse("quantity_");
            return None;
        };

        let stokes_gamma = stokes_gamma.unwrap_or_else(|| gamma.clone());
        let mut case = Self {
            unsteady,
            fingerprint,
            parameters,
            domain,
            pair,
            coefficients,
            density,
            stress_form,
            is_axisymmetric,
            supg,
            heat,
            scale,
            is_augmented: [&gamma, &stokes_gamma].iter().any(|it| it.constant() != Some(0.0)),
            gamma,
            stokes_gamma,
            grad_div,
            pmat_mass,
            exact_velocity,
            exact_pressure,
            conditions,
            monitors,
            probes,
            lines,
            window,
            derived: Vec::new(),
            planned: OnceLock::new(),
        };
        let known = case.quantity_names(options);
        case.parameters.check_names(options, &known);
        case.derived = Derived::read_all(options, &case.parameters, known);
        case.parameters.warn_of_unused(options);
        case.check_combinations(options);
        Some(case)
    }

    pub fn dim(&self) -> usize {
        self.domain.dim()
    }

    /// The dimension of the space that the fluid fills.
    pub(crate) fn solid_dim(&self) -> usize {
        self.dim() + usize::from(self.is_axisymmetric)
    }

    /// The factor from the solver's stresses to the user's.
    pub fn density(&self) -> f64 {
        self.density.unwrap_or(1.0)
    }

    pub fn refinements(&self) -> usize {
        self.domain.refinements
    }

    /// What reports call the components of each field.
    pub fn symbols(&self) -> Vec<&'static [&'static str]> {
        let temperature = self.heat.as_ref().map(|_| &["temperature"][..]);
        [&["u", "v", "w"][..self.dim()], &["p"]].into_iter().chain(temperature).collect()
    }

    /// The exact solution of each field, where that is given.
    pub(crate) fn exact(&self) -> [Option<&Formula>; 3] {
        let temperature = self.heat.as_ref().and_then(|heat| heat.exact.as_ref());
        [self.exact_velocity.as_ref(), self.exact_pressure.as_ref(), temperature]
    }

    /// The periodic boundary through which the flow rate is given, with the index of its condition.
    pub(crate) fn through_flow(&self) -> Option<(usize, &Condition)> {
        self.conditions
            .iter()
            .enumerate()
            .find(|it| it.1.law == Law::Periodic && it.1.flow_rate.is_some())
    }

    /// The values that expressions see at a value of the `parameter`. Only a constant viscosity is
    /// among them.
    pub(crate) fn variables(&self, parameter: f64) -> Variables {
        let at = Variables { parameter, ..Variables::default() };
        Variables {
            nu: self.coefficients.constant_viscosity().map_or(f64::NAN, |it| it.eval(&at)),
            ..at
        }
    }

    /// The same at each of some times over the run, or at time zero if none of the `expressions` reads it.
    pub(crate) fn instants<'a>(
        &self,
        parameter: f64,
        mut expressions: impl Iterator<Item = &'a Expression>,
    ) -> Vec<Variables> {
        let at = self.variables(parameter);
        match self.unsteady.as_ref().filter(|_| expressions.any(|it| it.uses(Variable::Time))) {
            Some(unsteady) => {
                unsteady.sample_times().map(|time| Variables { time, ..at }).collect()
            }
            None => vec![at],
        }
    }

    /// Whether steady equations are solved, which need the conditions to determine the flow.
    pub fn has_steady_part(&self) -> bool {
        self.unsteady.as_ref().is_none_or(|it| matches!(it.start, Start::Steady { .. }))
    }

    /// The formulas that it gives for the fields at time zero, each with its field.
    pub(crate) fn initial_values(&self) -> impl Iterator<Item = (usize, &Formula)> {
        let velocity = self.unsteady.as_ref().and_then(Unsteady::initial_velocity);
        let temperature = self.heat.as_ref().and_then(|heat| heat.initial.as_ref());
        [(VELOCITY, velocity), (TEMPERATURE, temperature)]
            .into_iter()
            .filter_map(|it| Some((it.0, it.1?)))
    }

    pub fn has_initial_velocity(&self) -> bool {
        self.initial_values().any(|it| it.0 == VELOCITY)
    }

    /// Whether the temperature pushes the fluid.
    pub(crate) fn is_buoyant(&self) -> bool {
        self.coefficients.force().any(|it| it.uses(Variable::Temperature))
    }

    /// The expressions that set the fluid in motion or heat it: the boundary data, the body force and the
    /// source.
    pub(crate) fn drivers(&self) -> impl Iterator<Item = &Expression> {
        let inside = self.coefficients.force().chain(self.coefficients.get(Role::Source));
        let heat = self.heat.iter().flat_map(|heat| &heat.conditions);
        (self.conditions.iter().flat_map(Condition::expressions))
            .chain(inside.flat_map(Coefficient::expressions))
            .chain(heat.flat_map(|it| &it.formula.values))
    }

    /// Whether the flow depends on the parameter that is continued, which is otherwise only a label.
    pub(crate) fn reads_parameter(&self) -> bool {
        let coefficients = self.coefficients.all().flat_map(Coefficient::expressions);
        self.drivers().chain(coefficients).any(|it| it.uses(Variable::Parameter))
    }

    /// The last of the planned values.
    pub fn target(&self) -> f64 {
        self.planned.get().and_then(|values| values.last().copied()).unwrap_or(1.0)
    }

    /// The value at which the Stokes start is solved: Re 1, or the first value of another parameter.
    pub(crate) fn start(&self) -> f64 {
        let values = self.planned.get().filter(|_| self.parameters.continued != RE);
        values.and_then(|values| values.first().copied()).unwrap_or(1.0)
    }

    pub(crate) fn shape(&self) -> Shape {
        self.pair.shape(self.dim())
    }

    /// The shipped spec for a user who names none.
    pub fn default_spec(&self) -> &'static str {
        /// The factors of a step in time are kept for many, which pays while they have no more entries.
        const MOST_FILL: f64 = 4e7;
        let is_the_papers = self.unsteady.is_none()
            && self.heat.is_none()
            && self.coefficients.is_homogeneous()
            && self.parameters.continued == RE
            && !self.is_axisymmetric
            && !self.pair.is_high_order();
        match self.pair.correction(self.dim()) {
            _ if self.unsteady.is_some() && self.fill().last() <= Some(&MOST_FILL) => "lu",
            Ok(()) if !is_the_papers => "robust",
            Ok(()) if self.dim() == 2 => "al-2d",
            Ok(()) => "al-3d",
            Err(_) => "lu",
        }
    }
}

/// The options that the case has read from number `first` on, without those that only change the
/// way to the solution.
fn fingerprint(options: &Planner, first: usize, has_gamma: bool) -> IndexMap<String, String> {
    let decides = |key: &str| match key {
        "flow_gamma" | "flow_graddiv" | "flow_scale" => has_gamma,
        "stokes_flow_gamma" => false,
        _ => true,
    };
    options.tree(|tree| {
        let read = tree.0[options.node()].options.iter().skip(first);
        let deciding = read.filter(|(key, _)| decides(key));
        deciding.map(|(key, setting)| (key.clone(), setting.value.clone())).collect()
    })
}
