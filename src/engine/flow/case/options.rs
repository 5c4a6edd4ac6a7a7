//! What to solve: the options of a flow.

use std::ops::Bound;
use std::sync::OnceLock;

use indexmap::IndexMap;

use super::condition::Condition;
use super::domain::{Domain, MeshFiles};
use super::line::Line;
use super::monitor::Monitor;
use super::pair::{GradDiv, Pair};
use super::probe::Probe;
use super::time::{Start, Unsteady};
use super::values::{Formula, expression, read_vector, weight};
use crate::flow::Scales;
use crate::flow::law::term::AnyTerm;
use crate::input::Diagnostic;
use crate::mesh::Shape;
use crate::options::Kind;
use crate::options::parse::expression::{Expression, Variables};
use crate::options::parse::value;
use crate::solver::Planner;
use crate::solver::memory::workload::Workload;

pub struct Case {
    /// The options that decide the discrete solution. Two runs that share them solve one problem.
    pub fingerprint: IndexMap<String, String>,
    pub(crate) domain: Domain,
    pub(crate) pair: Pair,
    pub(crate) viscosity: Expression,
    /// If it is given, the user's pressures, tractions and forces are this many times the solver's.
    pub(crate) density: Option<f64>,
    /// Whether the viscous term is that of the symmetric gradient, not the Laplacian.
    pub(crate) stress_form: bool,
    pub(crate) force: Option<Vec<Expression>>,
    /// Further terms of the momentum equation.
    pub terms: Vec<Box<dyn AnyTerm>>,
    pub(crate) supg: f64,
    /// The reference length and speed, if they are given.
    pub(crate) scale: Option<[f64; 2]>,
    pub(crate) gamma: Expression,
    pub(crate) stokes_gamma: Expression,
    /// Whether either gamma may be other than zero.
    pub(crate) is_augmented: bool,
    pub(crate) grad_div: GradDiv,
    /// The multiple of Mp / (nu + gamma) in the block A11 of Pmat, if it has one.
    pub(crate) pmat_mass: Option<f64>,
    pub(crate) exact_velocity: Option<Vec<Expression>>,
    pub(crate) exact_pressure: Option<Expression>,
    /// The force and the exact solution again, with the places where they were given.
    pub(crate) formulas: Vec<Formula>,
    pub(crate) conditions: Vec<Condition>,
    pub monitors: Vec<Monitor>,
    pub(crate) probes: Vec<Probe>,
    pub lines: Vec<Line>,
    /// Present if the flow changes in time.
    pub unsteady: Option<Unsteady>,
    /// The Reynolds numbers that are to be solved at.
    pub(crate) reynolds: OnceLock<Vec<f64>>,
}

impl Case {
    /// Gives nothing if the options have an error, which is then reported.
    pub fn read(options: &mut Planner, files: &MeshFiles) -> Option<Self> {
        let first_option = options.tree(|tree| tree.0[options.node()].options.len());
        let pair = Pair::read(options);
        let domain = Domain::read(options, files, pair.is_high_order());
        let dim = domain.as_ref().map(Domain::dim);
        let pair = domain.as_ref().map_or(pair, |domain| pair.on(domain, options));
        let viscosity = options.get(
            "flow_viscosity",
            expression(),
            "1/re",
            "The viscosity nu, in terms of `re`",
        );
        let help = "The density. Pressures, tractions and forces, given and reported, are then true ones; \
                    the viscosity stays kinematic and `-flow_force` an acceleration";
        let positive = Kind::real((Bound::Excluded(0.0), Bound::Unbounded));
        let density = options.optional("flow_density", positive, help);
        let help = "The viscous term: -div(2 nu eps(u)), or -nu times the Laplacian";
        let stress_form =
            options.choice("flow_viscous_form", &[("stress", true), ("laplacian", false)], help);
        let force = read_vector(options, "flow_force", dim, expression(), "The body force");
        let supg =
            options.real("flow_supg", 0.0, 0.0.., "The weight of streamline-upwind stabilisation");
        let scale = Scales::read(options);
        let help = "The weight of the grad-div term, in the units of viscosity; it may use the \
                    `length` and `speed` of `-flow_scale`, `re` and `nu`";
        let gamma = options.get("flow_gamma", weight(), "0", help);
        let discrete =
            if pair.pressure.has_diagonal_mass() { GradDiv::Cellwise } else { GradDiv::Lumped };
        let grad_div = options.choice(
            "flow_graddiv",
            &[("discrete", discrete), ("continuous", GradDiv::Continuous)],
            "The grad-div term: gamma B^T Mp^-1 B, which leaves the solution as it is, or gamma (div u, div v)",
        );
        let stokes_gamma = options.optional(
            "stokes_flow_gamma",
            weight(),
            "The gamma of the Stokes start, if it differs",
        );
        let exact_velocity = read_vector(
            options,
            "flow_exact_velocity",
            dim,
            expression(),
            "Adds the L2 error `error_u` to the quantities",
        );
        let exact_pressure = options.optional(
            "flow_exact_pressure",
            expression(),
            "Adds the L2 error `error_p` to the quantities",
        );
        let conditions = Condition::read_all(options, domain.as_ref(), density.unwrap_or(1.0));
        let monitors = Monitor::read_all(options, domain.as_ref());
        let unsteady = Unsteady::read(options, dim);
        let gamma_changes_solution =
            grad_div == GradDiv::Continuous && gamma.constant() != Some(0.0);
        let fingerprint = fingerprint(options, first_option, gamma_changes_solution);
        let help = "Precondition with a matrix that has this multiple of Mp / (nu + gamma) added to its \
                    pressure block; as a flag, -1, which is like the Schur complement";
        let multiple = Kind::real(..);
        let pmat_mass = options
            .optional("flow_pmat_mass", multiple.or_bare(-1.0), help)
            .filter(|&it| it != 0.0);
        let probes = Probe::read_all(options, dim);
        let lines = Line::read_all(options, dim);
        let formula = |(key, values): (&str, Option<Vec<Expression>>)| {
            let place = options.origin(key)?.value_place;
            Some(Formula { name: options.name(key), values: values?, place })
        };
        let formulas = [
            ("flow_force", force.clone()),
            ("flow_exact_velocity", exact_velocity.clone()),
            ("flow_exact_pressure", exact_pressure.clone().map(|p| vec![p])),
        ];
        let formulas = formulas.into_iter().filter_map(formula).collect();

        if let Some(name) = ["x", "y", "z", "t", "nu"].into_iter().find(|name| viscosity.uses(name))
        {
            options.refuse(
                "flow_viscosity",
                format!("the viscosity may depend on `re`, but not on `{name}`"),
            );
        }
        let stokes_gamma = stokes_gamma.unwrap_or_else(|| gamma.clone());
        let is_augmented = [&gamma, &stokes_gamma].iter().any(|it| it.constant() != Some(0.0));
        if pair.is_stabilised() && grad_div != GradDiv::Continuous && is_augmented {
            options.refuse("flow_gamma", "with a stabilised element B u is not zero, so the discrete grad-div term would change the solution; use a spec with no gamma, such as lu or pcd");
        }
        if (exact_velocity.is_some() || exact_pressure.is_some())
            && probes.iter().any(|probe| probe.name == "error")
        {
            options.refuse("probe_error", "`error_u` and `error_p` are taken; rename the probe");
        }
        let domain = domain?;
        let case = Self {
            unsteady,
            fingerprint,
            domain,
            pair,
            viscosity,
            density,
            stress_form,
            force,
            terms: Vec::new(),
            supg,
            scale,
            is_augmented,
            gamma,
            stokes_gamma,
            grad_div,
            pmat_mass,
            exact_velocity,
            exact_pressure,
            formulas,
            conditions,
            monitors,
            probes,
            lines,
            reynolds: OnceLock::new(),
        };
        let of_conditions =
            case.conditions.iter().filter(|it| it.expressions().any(|it| it.uses("t")));
        let of_formulas = case.formulas.iter().filter(|it| it.values.iter().any(|it| it.uses("t")));
        let mut places = of_conditions.map(|it| &it.place).chain(of_formulas.map(|it| &it.place));
        if let Some(place) = places.next().filter(|_| case.unsteady.is_none()) {
            let error = Diagnostic::error("this reads the time `t`, but the flow is steady");
            options.add(error.at(place).help("give `-ts_max_time`"));
        }
        Some(case)
    }

    pub fn dim(&self) -> usize {
        self.domain.dim()
    }

    /// The factor from the solver's stresses to the user's.
    pub fn density(&self) -> f64 {
        self.density.unwrap_or(1.0)
    }

    pub fn refinements(&self) -> usize {
        self.domain.refinements
    }

    /// The values that expressions see at a Reynolds number.
    pub(crate) fn variables(&self, re: f64) -> Variables {
        let at = Variables { re, ..Variables::default() };
        Variables { nu: self.viscosity.eval(&at), ..at }
    }

    /// The same at each of some times over the run, or at time zero if none of the `expressions` reads it.
    pub(crate) fn instants<'a>(
        &self,
        re: f64,
        mut expressions: impl Iterator<Item = &'a Expression>,
    ) -> Vec<Variables> {
        let at = self.variables(re);
        match self.unsteady.as_ref().filter(|_| expressions.any(|it| it.uses("t"))) {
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

    /// The expressions that set the fluid in motion: the boundary data and the body force.
    pub(crate) fn drivers(&self) -> impl Iterator<Item = &Expression> {
        self.conditions.iter().flat_map(Condition::expressions).chain(self.force.iter().flatten())
    }

    /// Whether the flow depends on `re`, which is otherwise only a label.
    pub(crate) fn reads_re(&self) -> bool {
        self.drivers().chain([&self.viscosity]).any(|it| it.uses("re"))
    }

    /// The last of the planned Reynolds numbers.
    pub fn target(&self) -> f64 {
        self.reynolds.get().and_then(|values| values.last().copied()).unwrap_or(1.0)
    }

    /// Refuses Reynolds numbers at which the flow makes no sense, and keeps them for the checks
    /// that need the mesh.
    pub fn check_reynolds(&self, options: &Planner, values: &[f64]) {
        self.reynolds.get_or_init(|| values.to_vec());
        if let Some(&re) = values.iter().find(|&&re| re <= 0.0) {
            let is_target =
                Some(&re) == values.last() && options.origin("continuation_target").is_some();
            let key = if is_target { "continuation_target" } else { "continuation_values" };
            options.refuse(
                key,
                format!("a Reynolds number must be positive, and {} is not", value::spell(re)),
            );
        } else if let Some(Variables { re, nu, .. }) = [1.0]
            .iter()
            .chain(values)
            .map(|&re| self.variables(re))
            .find(|at| !(at.nu > 0.0 && at.nu.is_finite()))
        {
            options.refuse(
                "flow_viscosity",
                format!(
                    "the viscosity must be positive, but at Re {} it is {nu}",
                    value::spell(re)
                ),
            );
        }
        if !self.reads_re() {
            let cause = "neither the viscosity, the force nor a boundary reads `re`";
            let advice = "write the viscosity in terms of it, as in `-flow_viscosity \"1/re\"`";
            match values {
                [] | [1.0] => {}
                [_] => options.add(Diagnostic::note(format!("{cause}, so it is only a label"))),
                _ => options.warn(
                    "continuation_values",
                    format!("{cause}, so every step solves the same flow; {advice}"),
                ),
            }
        }
    }

    pub(crate) fn shape(&self) -> Shape {
        self.pair.shape(self.dim())
    }

    fn correction(&self) -> Result<(), &'static str> {
        self.pair.correction(self.dim())
    }

    /// The entries in the LU factors of the Jacobian on each mesh, from the coarsest.
    pub fn fill(&self) -> Vec<f64> {
        let whole = |size| Workload::new(std::slice::from_ref(size), vec![self.dim() as f64, 1.0]);
        self.sizes().iter().map(|size| whole(size).nested_dissection().fill).collect()
    }

    /// The shipped spec for a user who names none.
    pub fn default_spec(&self) -> &'static str {
        /// The factors of a step in time are kept for many, which pays while they have no more entries.
        const MOST_FILL: f64 = 4e7;
        match self.correction() {
            _ if self.unsteady.is_some() && self.fill().last() <= Some(&MOST_FILL) => "lu",
            Ok(()) if self.pair.is_high_order() || self.unsteady.is_some() => "robust",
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
