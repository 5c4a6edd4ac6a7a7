//! The volume that crosses the boundary.

use indexmap::IndexMap;

use crate::flow::case::monitor::Measure;
use crate::flow::forms::face::Face;
use crate::flow::level::{Level, State};
use crate::input::Diagnostic;
use crate::mesh::dot;

/// It is worth a note if this share of what leaves by an outlet has come in by it.
const MUCH: f64 = 0.05;
/// A flux below this share of the flow's scale is the solver's error.
const NEGLIGIBLE: f64 = 1e-6;

/// What leaves and what enters through the facets with each mark. Collective.
fn by_mark(level: &Level, state: &State, is_wanted: impl Fn(usize) -> bool) -> Vec<[f64; 2]> {
    let mesh = level.mesh();
    let mut sums = vec![[0.0; 2]; level.boundaries.of_mark.len()];
    let owned = mesh.marked_facets().filter(|facet| (facet.cell as usize) < mesh.owned());
    for facet in owned.filter(|facet| is_wanted(facet.mark as usize)) {
        let face = Face::new(level, facet);
        for (sample, at) in face.samples() {
            let outward = dot(face.velocity(state, sample), at.normal);
            sums[facet.mark as usize][usize::from(outward < 0.0)] +=
                at.area * sample.weight * outward.abs();
        }
    }
    mesh.comm().sum(sums.as_flattened_mut());
    sums
}

/// The outward fluxes that the case asks for. Collective.
pub(crate) fn fluxes(level: &Level, state: &State) -> IndexMap<String, f64> {
    let monitored = level.boundaries.monitored(&level.case, Measure::Flux);
    if monitored.is_empty() {
        return IndexMap::new();
    }
    let sums = by_mark(level, state, |mark| monitored.iter().any(|it| it.1.contains(&mark)));
    let net = |marks: &[usize]| marks.iter().map(|&mark| sums[mark][0] - sums[mark][1]).sum();
    monitored.iter().map(|(name, marks)| (format!("{name}_flux"), net(marks))).collect()
}

/// A sentence for each outlet through which much of the flux enters, with advice. An open boundary
/// through which fluid mostly enters is an inlet. Collective.
pub(crate) fn backflow(level: &Level, state: &State) -> Vec<Diagnostic> {
    let (conditions, of_mark) = (&level.case.conditions, &level.boundaries.of_mark);
    let sums = by_mark(level, state, |mark| conditions[of_mark[mark]].law.is_open());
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

/// The open boundaries with no backflow term through which much fluid enters. Collective.
pub(crate) fn open_inlets<'a>(level: &'a Level, state: &State) -> Vec<&'a str> {
    let (conditions, of_mark) = (&level.case.conditions, &level.boundaries.of_mark);
    let sums = by_mark(level, state, |mark| conditions[of_mark[mark]].law.is_open());
    let leaving: f64 = sums.iter().map(|sum| sum[0]).sum();
    let entering = |index: usize| -> f64 {
        sums.iter().zip(of_mark).filter(|pair| *pair.1 == index).map(|pair| pair.0[1]).sum()
    };
    let inlets = conditions.iter().enumerate().filter(|it| entering(it.0) > MUCH * leaving);
    inlets.filter(|it| !it.1.has_backflow).map(|it| &it.1.name[..]).collect()
}
