//! The checks that the options of a case fit one another.

use indexmap::IndexSet;

use super::condition::Law;
use super::monitor::Measure;
use super::options::Case;
use super::pair::GradDiv;
use super::parameters::RE;
use crate::input::{Diagnostic, Place};
use crate::options::parse::expression::{Expression, Variable, Variables};
use crate::options::parse::value;
use crate::solver::Planner;

/// A formula may read so many reversals of the shear on a wall.
const REVERSALS: usize = 9;

impl Case {
    /// Each expression that is evaluated during the run, with its place.
    fn placed_expressions(&self) -> Vec<(&Expression, &Place)> {
        let heat = self.heat.iter().flat_map(|heat| &heat.conditions).map(|it| &it.formula);
        let initial = self.unsteady.iter().flat_map(|it| it.initial_velocity());
        let initial = initial.chain(self.heat.iter().flat_map(|it| &it.initial));
        let formulas = self.exact().into_iter().flatten().chain(heat).chain(initial);
        let pieces = self.coefficients.all().flat_map(|it| &it.pieces);
        (self.conditions.iter().flat_map(|own| own.expressions().map(|it| (it, &own.place))))
            .chain(pieces.filter_map(|it| Some((&it.expression, it.place.as_ref()?))))
            .chain(formulas.flat_map(|own| own.values.iter().map(|it| (it, &own.place))))
            .collect()
    }

    pub(super) fn check_combinations(&self, options: &Planner) {
        let varies = self.coefficients.constant_viscosity().is_none();
        let absent = [
            (
                Variable::Time,
                self.unsteady.is_none(),
                "the time `t`, but the flow is steady",
                "give `-ts_max_time`",
            ),
            (
                Variable::Temperature,
                self.heat.is_none(),
                "`temperature`, but the flow has none",
                "give `-heat_diffusivity`",
            ),
            (
                Variable::Nu,
                varies,
                "`nu`, but the viscosity is not one number",
                "write it out, or give it a `-parameter_NAME`",
            ),
        ];
        let expressions = self.placed_expressions();
        for (variable, _, what, help) in absent.into_iter().filter(|it| it.1) {
            if let Some((_, place)) = expressions.iter().find(|it| it.0.uses(variable)) {
                options.add(Diagnostic::error(format!("this reads {what}")).at(place).help(help));
            }
        }

        let is_stabilised = self.pair.is_stabilised();
        let misfits = [
            (
                is_stabilised && self.grad_div != GradDiv::Continuous && self.is_augmented,
                "flow_gamma",
                "with a stabilised element B u is not zero, so the discrete grad-div term would change the \
                 solution; use a spec with no gamma, such as lu or pcd",
            ),
            (
                is_stabilised && (!self.coefficients.is_homogeneous() || self.is_axisymmetric),
                "flow_element",
                "the q1 elements are stabilised for a plane flow with a constant viscosity and no drag; use p2b-p1d",
            ),
            (
                varies && !self.stress_form,
                "flow_viscous_form",
                "the Laplacian is the viscous term only if the viscosity is constant",
            ),
            (
                self.is_axisymmetric && self.dim() == 3,
                "flow_axisymmetric",
                "it needs a 2D mesh, and this one is 3D",
            ),
        ];
        for (_, key, why) in misfits.into_iter().filter(|it| it.0) {
            options.refuse(key, why);
        }
        for torque in
            self.monitors.iter().filter(|it| self.is_axisymmetric && it.measure == Measure::Torque)
        {
            options.refuse(&torque.key(), "an axisymmetric flow has no swirl, and so no torque");
        }
        let rates =
            self.conditions.iter().filter(|it| it.law == Law::Periodic && it.flow_rate.is_some());
        for second in rates.skip(1) {
            let why =
                "only one periodic pair can have a flow rate; drive the other by `-flow_force`";
            options.refuse(&format!("boundary_{}_flow_rate", second.name), why);
        }
    }

    /// The quantities that a step may have before any that is derived. Refuses a probe whose own would
    /// take the name of another.
    pub(super) fn quantity_names(&self, options: &Planner) -> Vec<String> {
        let symbols = self.symbols();
        let mut names = IndexSet::from(["kinetic_energy", "pressure_l2"].map(String::from));
        let errors = symbols.iter().zip(self.exact()).filter(|it| it.1.is_some());
        names.extend(errors.map(|(symbols, _)| format!("error_{}", symbols[0])));
        let symbols = symbols.concat();
        names.extend(
            self.monitors
                .iter()
                .flat_map(|it| it.quantities(self.dim(), &symbols).take(2 * REVERSALS)),
        );
        names.extend(self.through_flow().map(|it| it.1.pressure_drop()));
        for probe in &self.probes {
            let own = symbols.iter().map(|symbol| format!("{}_{symbol}", probe.name));
            let taken = Vec::from_iter(own.filter(|name| !names.insert(name.clone())));
            if let Some(name) = taken.first() {
                options.refuse(
                    &format!("probe_{}", probe.name),
                    format!("`{name}` is taken; rename the probe"),
                );
            }
        }
        if options.wants_stability() {
            names.extend(["growth_rate", "angular_frequency"].map(String::from));
        }
        names.into_iter().collect()
    }

    /// Refuses `values` of the parameter at which the flow makes no sense, and keeps them for the checks
    /// that need the mesh.
    pub fn check_values(&self, options: &Planner, values: &[f64]) {
        self.planned.get_or_init(|| values.to_vec());
        let (name, label) = (&self.parameters.continued, self.parameters.label());
        let mut all =
            [self.start()].into_iter().chain(values.iter().copied()).map(|it| self.variables(it));
        let is_constant = self.coefficients.constant_viscosity().is_some();
        if let Some(&re) = values.iter().find(|&&re| re <= 0.0 && name == RE) {
            let is_target =
                Some(&re) == values.last() && options.origin("continuation_target").is_some();
            let key = if is_target { "continuation_target" } else { "continuation_values" };
            let why =
                format!("a Reynolds number must be positive, and {} is not", value::spell(re));
            options.refuse(key, why);
        } else if let Some(Variables { parameter, nu, .. }) =
            all.find(|at| is_constant && !(at.nu > 0.0 && at.nu.is_finite()))
        {
            let why = format!(
                "the viscosity must be positive, but at {label} {} it is {nu}",
                value::spell(parameter)
            );
            options.refuse("flow_viscosity", why);
        }
        if !self.reads_parameter() {
            let cause = format!("neither the viscosity, the force nor a boundary reads `{name}`");
            let advice = "; write the viscosity in terms of it, as in `-flow_viscosity \"1/re\"`";
            let advice = if name == RE { advice } else { "" };
            match values {
                [] | [1.0] if name == RE => {}
                [] | [_] => {
                    options.add(Diagnostic::note(format!("{cause}, so it is only a label")))
                }
                _ => options.warn(
                    if name == RE { "continuation_values" } else { super::parameters::CONTINUED },
                    format!("{cause}, so every step solves the same flow{advice}"),
                ),
            }
        }
    }
}
