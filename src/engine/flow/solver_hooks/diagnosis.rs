//! The likely causes of a failed solve, as far as the flow and its mesh show them.

use super::resolution;
use crate::flow::forms::surface::flux_by_mark;
use crate::flow::law::point::{TEMPERATURE, VELOCITY};
use crate::flow::law::table::Role;
use crate::flow::level::{Level, State};
use crate::options::parse::expression::Variable;
use crate::solver::snes::equations::Trouble;

/// Above this cell Peclet number, relaxation does not smooth an unstabilised advection term.
const HIGH_PECLET: f64 = 2.0;
/// Stars and point smoothers slow down on cells that are this many times as long as they are high.
const STRETCHED: f64 = 10.0;
/// Above this cell Peclet number, a stabilised flow may have a fold that a finer mesh does not have.
const UNRESOLVED: f64 = 20.0;

/// A sentence for each cause, at the point where `level` was last linearised. Collective.
pub(crate) fn likely_causes(level: &Level, trouble: Trouble) -> Vec<String> {
    let state = level.leading_state();
    let mesh = level.mesh();
    let dim = level.dim();
    let [peclet, thermal] = [VELOCITY, TEMPERATURE].map(|field| {
        let cells = (0..mesh.owned()).filter(|_| !state.u().is_empty());
        mesh.comm().max(
            cells.map(|cell| resolution::peclet(level, &state, &[field], cell)).fold(0.0, f64::max),
        )
    });
    let aspect = resolution::aspect(level);

    let mut causes = Vec::new();
    if state.parameters.inertia && level.case.supg == 0.0 && peclet > HIGH_PECLET {
        let weight = match dim {
            _ if level.case.pair.is_high_order() => 0.3,
            2 => 1.0,
            _ => 0.05,
        };
        causes.push(format!(
            "the cell Peclet number reaches {peclet:.0} and there is no SUPG; \
             give `-flow_supg {weight}`, or refine the mesh"
        ));
    } else if matches!(trouble, Trouble::Nonlinear) && peclet > UNRESOLVED {
        causes.push(format!(
            "the mesh does not resolve the flow, since the cell Peclet number reaches {peclet:.0}; \
             refine it"
        ));
    }
    if state.parameters.inertia
        && level.case.heat.as_ref().is_some_and(|it| it.supg == 0.0)
        && thermal > HIGH_PECLET
    {
        causes.push(format!(
            "the temperature's cell Peclet number reaches {thermal:.0} and it has no SUPG; give `-heat_supg 0.3`"
        ));
    }
    let Trouble::Linear { joins_stars } = trouble else {
        if level
            .case
            .coefficients
            .get(Role::Viscosity)
            .is_some_and(|it| it.uses(Variable::ShearRate))
        {
            causes.push(
                "the viscosity may change too steeply with the shear rate; bound it by a named \
                 parameter, and continue in that from a mild value"
                    .into(),
            );
        }
        causes.extend(open_inlets(level, &state).into_iter().map(|name| {
            format!(
                "fluid enters through the open boundary `{name}`, which lets it bring in any \
                 energy; give `-boundary_{name}_backflow`, or a velocity there"
            )
        }));
        return causes;
    };
    if aspect > STRETCHED {
        let joined = match level.case.pair.correction(dim) {
            Ok(()) if !joins_stars => "; `--spec robust` joins the stars across such cells",
            _ => "",
        };
        causes.push(format!(
            "the cells are stretched, up to {aspect:.0} times as long as they are high; \
             use a more even mesh, or `--spec lu`{joined}"
        ));
    }
    causes
}

/// The open boundaries with no backflow term through which much fluid enters. Collective.
fn open_inlets<'a>(level: &'a Level, state: &State) -> Vec<&'a str> {
    let (conditions, of_mark) = (&level.case.conditions, &level.boundaries.of_mark);
    let sums = flux_by_mark(level, state, |mark| conditions[of_mark[mark]].law.is_open());
    let leaving: f64 = sums.iter().map(|sum| sum[0]).sum();
    let entering = |index: usize| -> f64 {
        sums.iter().zip(of_mark).filter(|pair| *pair.1 == index).map(|pair| pair.0[1]).sum()
    };
    let inlets = conditions.iter().enumerate().filter(|it| entering(it.0) > 0.05 * leaving);
    inlets.filter(|it| !it.1.has_backflow).map(|it| &it.1.name[..]).collect()
}
