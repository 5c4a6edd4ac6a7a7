//! The facets that each condition covers, and the unknowns that it fixes.

use super::condition::{Condition, DEFAULT};
use super::options::Case;
use super::values::spell_point;
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::fem::dirichlet::DirichletDofs;
use crate::input::{Diagnostic, Place};
use crate::mesh::{Facet, SerialMesh};

/// The conditions, matched to the facets of a mesh.
pub(crate) struct Boundaries {
    /// The index of the condition on the facets with each mark.
    pub of_mark: Vec<usize>,
    /// The marks of each boundary whose force is reported.
    pub monitored: Vec<Vec<usize>>,
    /// Whether no fluid can cross the boundary freely, so that pressure is known only up to a
    /// constant.
    pub enclosed: bool,
}

impl Boundaries {
    /// Refuses conditions that leave a facet out, contradict each other, or do not determine the
    /// flow.
    pub fn new(case: &Case, coarse: &SerialMesh) -> Result<Self> {
        let conditions = &case.conditions;
        let mut of_mark = Vec::new();
        let mut errors = Vec::new();
        for mark in 0..coarse.marks.len() {
            match condition_on(mark, conditions, coarse) {
                Ok(condition) => of_mark.push(condition),
                Err(error) => errors.push(error),
            }
        }
        let conditioned = conditions.iter().map(|condition| (&condition.name, &condition.place));
        let named = conditioned
            .chain(case.force_monitors.iter().map(|monitor| (&monitor.name, &monitor.place)));
        errors.extend(named.filter_map(|(name, place)| lies_inside(name, place, coarse)));
        if !errors.is_empty() {
            return Err(Error::Input(errors));
        }

        let mut monitored = Vec::new();
        for monitor in &case.force_monitors {
            let covers = |&mark: &usize| {
                conditions[of_mark[mark]].name == monitor.name
                    || coarse.names(mark).any(|name| *name == monitor.name)
            };
            monitored.push((0..of_mark.len()).filter(covers).collect::<Vec<_>>());
            if monitored.last().is_some_and(Vec::is_empty) {
                let message = format!("no facet is left over for `{DEFAULT}`, so it has no force");
                return Err(Diagnostic::error(message).at(&monitor.place).into());
            }
        }
        let enclosed = is_enclosed(coarse, |facet| &conditions[of_mark[facet.mark as usize]])?;
        Ok(Self { of_mark, monitored, enclosed })
    }

    /// The condition on a facet.
    pub fn on<'a>(&self, facet: &Facet, case: &'a Case) -> &'a Condition {
        &case.conditions[self.of_mark[facet.mark as usize]]
    }

    /// The Dirichlet degrees of freedom of a velocity `space`. Where boundaries meet, a zero wins,
    /// and then the condition whose name sorts first. Collective.
    pub fn dirichlet_dofs(&self, conditions: &[Condition], space: &Space) -> DirichletDofs {
        let fixes = |facet: &Facet, component| {
            let condition = self.of_mark[facet.mark as usize];
            conditions[condition].fixes(component).then_some(condition)
        };
        DirichletDofs::new(space, fixes, |condition, component| {
            (!conditions[condition].is_zero(component), &conditions[condition].name)
        })
    }
}

/// The index of the one condition on the facets with a mark.
fn condition_on(
    mark: usize,
    conditions: &[Condition],
    coarse: &SerialMesh,
) -> Result<usize, Diagnostic> {
    let example = || {
        let facet = coarse.boundary.iter().find(|facet| facet.mark as usize == mark);
        facet.map_or(String::new(), |facet| spell_point(coarse.centre(facet), coarse.shape.dim()))
    };
    let mut named = (0..conditions.len())
        .filter(|&k| coarse.names(mark).any(|name| *name == conditions[k].name));
    let default = || conditions.iter().position(|condition| condition.name == DEFAULT);
    let Some(chosen) = named.next().or_else(default) else {
        let which = coarse.names(mark).next();
        let which =
            which.map_or("the unnamed boundary".into(), |name| format!("the boundary `{name}`"));
        let error = format!("{which} has no condition, for instance at {}", example());
        return Err(Diagnostic::error(error).help(
            "give it a `_velocity`, `_traction` or `_outflow`; \
             `-boundary_default_velocity` covers every facet left over",
        ));
    };
    let first = &conditions[chosen];
    match named.map(|k| &conditions[k]).find(|other| !other.agrees_with(first)) {
        None => Ok(chosen),
        Some(Condition { name, place, .. }) => {
            let both = format!("`{}` and `{name}`", first.name);
            let error = format!("{both} put different conditions on the facet at {}", example());
            Err(Diagnostic::error(error).at(place))
        }
    }
}

/// The error of a boundary that has facets inside the domain.
fn lies_inside(name: &str, place: &Place, coarse: &SerialMesh) -> Option<Diagnostic> {
    let mut groups = coarse.groups.iter().zip(&coarse.strays);
    let stray =
        groups.find_map(|(names, stray)| stray.filter(|_| names.iter().any(|n| n == name)))?;
    let point = spell_point(stray, coarse.shape.dim());
    let error = format!("`{name}` has facets inside the mesh, not on its boundary, as at {point}");
    Some(Diagnostic::error(error).at(place).help(
        "take them out of the physical group; a wall in the fluid has to be a hole or a slit in the mesh",
    ))
}

/// Whether the normal velocity is given everywhere. Refuses any other freedom: a piece of the mesh
/// along which the fluid can slide, or one of several that has a pressure level of its own.
fn is_enclosed<'a>(
    coarse: &SerialMesh,
    condition: impl Fn(&Facet) -> &'a Condition,
) -> Result<bool> {
    let dim = coarse.shape.dim();
    let pieces = coarse.boundary_by_piece();
    let leaks = |facet: &Facet| {
        let (normal, _) = coarse.affine_map(facet.cell as usize).facet(facet.side as usize);
        condition(facet).leaks(normal)
    };
    for facets in &pieces {
        let point = || spell_point(coarse.centre(&facets[0]), dim);
        if let Some(c) = (0..dim).find(|&c| !facets.iter().any(|facet| condition(facet).fixes(c))) {
            let piece = format!(" of the piece of the mesh at {}", point());
            return Err(Error::input(format!(
                "no boundary{} gives the velocity along {}, so the flow is not determined",
                if pieces.len() > 1 { &piece } else { "" },
                ["x", "y", "z"][c]
            )));
        } else if pieces.len() > 1 && !facets.iter().any(leaks) {
            let error = format!(
                "the mesh is in {} separate pieces, and the one at {} has no open boundary to set its pressure",
                pieces.len(),
                point()
            );
            let help =
                "solve each on its own; if they should touch, join them in Gmsh with `Coherence;`";
            return Err(Diagnostic::error(error).help(help).into());
        }
    }
    Ok(!coarse.boundary.iter().any(leaks))
}
