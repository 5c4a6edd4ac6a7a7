//! What solvers ask of a level of a flow: its cell Peclet number, its rate of shear, the shape of its cells,
//! and a random vector.

use crate::error::Result;
use crate::flow::law::point::{TEMPERATURE, VELOCITY};
use crate::flow::law::table::Role;
use crate::flow::level::{Level, State};
use crate::linalg::simd::LANES;
use crate::mesh::{difference, norm};
use crate::solver::precision::probe::noise;

/// The longest edge of a cell.
fn diameter(level: &Level, cell: usize) -> f64 {
    let mesh = level.mesh();
    let corners = || mesh.cell(cell).iter().map(|&vertex| mesh.points[vertex as usize]);
    corners().flat_map(|a| corners().map(move |b| norm(difference(a, b)))).fold(0.0, f64::max)
}

/// The least diffusivity that some `fields` have in a cell. For the velocity that is the viscosity.
fn diffusivity(level: &Level, state: &State, fields: &[usize], cell: usize) -> f64 {
    let of_field = |&field: &usize| match field {
        VELOCITY => Some(state.viscosity_in(cell)),
        TEMPERATURE => {
            level.mean(state, Role::Diffusivity, cell / LANES).map(|it| it.0[cell % LANES])
        }
        _ => None,
    };
    fields.iter().filter_map(of_field).fold(f64::INFINITY, f64::min)
}

/// Its greatest speed times its diameter, over twice that diffusivity.
pub(super) fn peclet(level: &Level, state: &State, fields: &[usize], cell: usize) -> f64 {
    let speeds = level.velocity().nodes(cell).iter().map(|&node| level.speed(state, node));
    speeds.fold(0.0, f64::max) * diameter(level, cell)
        / (2.0 * diffusivity(level, state, fields, cell))
}

/// The greatest ratio of a cell's diameter to its height. Collective.
pub(super) fn aspect(level: &Level) -> f64 {
    let mesh = level.mesh();
    let ratio = |cell| diameter(level, cell) / mesh.affine_map(cell).least_height();
    mesh.comm().max((0..mesh.owned()).map(ratio).fold(0.0, f64::max))
}

/// The root mean square of the cell Peclet numbers. Collective.
pub(super) fn typical_peclet(level: &Level, fields: &[usize]) -> Result<f64> {
    let (state, mesh) = (level.state()?, level.mesh());
    let cells = (0..mesh.owned()).filter(|_| state.parameters.inertia && !state.u().is_empty());
    let squares =
        mesh.comm().all_sum(cells.map(|cell| peclet(level, &state, fields, cell).powi(2)).sum());
    Ok((squares / mesh.layout.total() as f64).sqrt())
}

/// By what factor the shift outweighs convection and diffusion across a cell, in the mean. Collective.
pub(super) fn typical_inertia(level: &Level, fields: &[usize]) -> Result<f64> {
    let (state, mesh) = (level.state()?, level.mesh());
    if state.shift <= 0.0 {
        return Ok(0.0);
    }
    let rate = |cell| {
        (1.0 + 2.0 * peclet(level, &state, fields, cell)) * diffusivity(level, &state, fields, cell)
            / diameter(level, cell).powi(2)
    };
    let sum = mesh.comm().all_sum((0..mesh.owned()).map(rate).sum());
    Ok(state.shift * mesh.layout.total() as f64 / sum)
}

/// The mean of |grad u|, weighted by itself so that fluid in uniform motion does not count. Collective.
pub(super) fn typical_shear(level: &Level) -> Result<f64> {
    let (state, mesh, piece) = (level.state()?, level.mesh(), &level.tabulation.pieces[0]);
    let mut sums = [0.0; 2];
    for cell in 0..mesh.owned() {
        let (map, nodes) = (mesh.affine_map(cell), level.velocity().nodes(cell));
        let slope = |a: usize| {
            let mut reference = [0.0; 3];
            for (shape, &i) in piece.basis(VELOCITY, 0).iter().zip(piece.nodes(VELOCITY)) {
                let u = state.u()[nodes[i] as usize * level.dim() + a];
                (0..3).for_each(|k| reference[k] += u * shape.gradient[k]);
            }
            norm(map.gradient(reference))
        };
        let shear = (0..level.dim()).map(slope).fold(0.0, f64::hypot);
        sums = [sums[0] + map.volume() * shear * shear, sums[1] + map.volume() * shear];
    }
    mesh.comm().sum(&mut sums);
    Ok(sums[0] / sums[1].max(f64::MIN_POSITIVE))
}

/// A random vector on some `fields` in turn that does not depend on the partition, and is zero at the
/// Dirichlet unknowns.
pub(super) fn random_vector(level: &Level, fields: &[usize]) -> Vec<f64> {
    let (mesh, mut vector) = (level.mesh(), Vec::new());
    for field in fields.iter().map(|&it| &level.fields[it]) {
        let (space, start) = (&field.space, vector.len());
        // A node is known by its first place in the numbering of all cells.
        let mut places = vec![u64::MAX; space.len()];
        for cell in 0..mesh.len() {
            let first = mesh.lineage[cell].id * space.element.len() as u64;
            for (&node, place) in space.nodes(cell).iter().zip(first..) {
                let node = space.original(node) as usize;
                places[node] = places[node].min(place);
            }
        }
        let width = field.components as u64;
        let owned = places[..space.owned()].iter();
        vector.extend(owned.flat_map(|place| (place * width..(place + 1) * width).map(noise)));
        field.dirichlet.unknowns().for_each(|unknown| vector[start + unknown] = 0.0);
    }
    vector
}
