//! The heat that is conducted through a boundary, from the residual of the temperature's equation.
//!
//! It is found as a [force](super::force) is. Each facet takes its own surface integral, and what the
//! residual at a node has beyond those is shared by area among the facets that give the temperature there.

use crate::error::Result;
use crate::flow::forms::face::Face;
use crate::flow::forms::heat::given_flux;
use crate::flow::law::table::Role;
use crate::flow::level::{Level, State};
use crate::mesh::dot;

/// What leaves through the facets with each mark. `excess` is the cells' part of the residual at `state`.
/// Collective.
pub(super) fn by_mark(level: &Level, state: &State, mut excess: Vec<f64>) -> Result<Vec<f64>> {
    let (mesh, space) = (level.mesh(), level.velocity());
    let (mut sums, mut areas) =
        (vec![0.0; level.boundaries.of_mark.len()], vec![0.0; excess.len()]);
    let is_held = |face: &Face| {
        level.boundaries.heat_on(face.facet, &level.case).is_some_and(|it| !it.is_flux)
    };
    let faces = || mesh.boundary.iter().map(|facet| Face::new(level, facet));
    let nodes = |face: &Face| {
        Vec::from_iter(
            face.unknowns(0).map(|it| space.original((it / level.dim()) as u32) as usize),
        )
    };
    let integrated = faces().try_for_each(|face| {
        let mut take = |node: usize, inward: f64| {
            sums[face.facet.mark as usize] -= inward;
            excess[node] -= inward;
        };
        if is_held(&face) {
            for (sample, at) in face.samples() {
                let slope = dot(face.temperature(state, sample, &at).1, at.normal);
                let kappa = face.coefficient(Role::Diffusivity, None, state, sample, &at);
                face.spread_scalar(sample, at.area, kappa * slope, &mut take);
            }
            nodes(&face).into_iter().for_each(|node| areas[node] += face.flat.area);
        }
        given_flux(&face, level, state.at([0.0; 3]), take)
    });
    mesh.comm().sync_error(integrated)?;
    for face in faces().filter(is_held) {
        for node in nodes(&face) {
            sums[face.facet.mark as usize] -= excess[node] * face.flat.area / areas[node];
        }
    }
    mesh.comm().sum(&mut sums);
    Ok(sums)
}
