//! The volume that crosses the boundary.

use crate::flow::forms::surface::flux_by_mark;
use crate::flow::level::{Level, State};
use crate::input::Diagnostic;

/// It is worth a note if this share of what leaves by an outlet has come in by it.
const MUCH: f64 = 0.05;
/// A flux below this share of the flow's scale is the solver's error.
const NEGLIGIBLE: f64 = 1e-6;

/// The outward flux through the facets with these `marks`. Collective.
pub(super) fn through(level: &Level, state: &State, marks: &[usize]) -> f64 {
    flux_by_mark(level, state, |mark| marks.contains(&mark)).iter().map(|sum| sum[0] - sum[1]).sum()
}

/// A sentence for each outlet through which much of the flux enters, with advice. An open boundary
/// through which fluid mostly enters is an inlet. Collective.
pub(crate) fn backflow(level: &Level, state: &State) -> Vec<Diagnostic> {
    let (conditions, of_mark) = (&level.case.conditions, &level.boundaries.of_mark);
    let sums = flux_by_mark(level, state, |mark| conditions[of_mark[mark]].law.is_open());
    let scales = state.parameters.scales;
    let least = NEGLIGIBLE * scales.speed * scales.area();
    let mut notes = Vec::new();
    for (index, condition) in conditions.iter().enumerate() {
        let own = || sums.iter().zip(of_mark).filter(|pair| *pair.1 == index);
        let [leaving, entering] = [0, 1].map(|way| own().map(|pair| pair.0[way]).sum::<f64>());
        if entering > least.max(MUCH * leaving) && entering < 2.0 * leaving {
            let name = &condition.name;
            let message = format!(
                "fluid enters through the outlet `{name}`, as much as {:.0}% of what leaves there, so the \
                 result depends on where the domain ends",
                100.0 * entering / leaving
            );
            let term =
                format!(", or keep it from gaining energy there with `-boundary_{name}_backflow`");
            let term = if condition.has_backflow { "" } else { &term };
            notes.push(
                Diagnostic::note(message).help(format!("move the outlet beyond the eddy{term}")),
            );
        }
    }
    notes
}
