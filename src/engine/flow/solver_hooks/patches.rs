//! The patches of a flow, on its velocity, its temperature or both, or on the whole system.

use crate::error::{Error, Result};
use crate::fem::{PatchSeeds, joined};
use crate::flow::law::point::VELOCITY;
use crate::flow::level::{Field, Level};
use crate::linalg::Jagged;
use crate::mesh::Mesh;
use crate::parallel::Layout;
use crate::solver::PatchShape;

/// What the patches are built around. Collective.
fn seeds(mesh: &Mesh, shape: &PatchShape) -> PatchSeeds {
    match shape {
        PatchShape::Star(dim) => PatchSeeds::entities(mesh, *dim),
        PatchShape::JoinedStars { .. } => PatchSeeds::entities(mesh, 0),
        PatchShape::Vanka(vanka) => PatchSeeds::entities(mesh, vanka.dim),
        PatchShape::Slab { across, thickness } => PatchSeeds::slabs(mesh, *across, *thickness),
        PatchShape::Sorted(shape, direction) => seeds(mesh, shape).sorted(direction),
    }
}

/// The patches of some `fields` that have the nodes of the velocity, as global nodes. Collective.
pub(crate) fn of_nodes(level: &Level, fields: &[usize], shape: &PatchShape) -> Jagged<u64> {
    let space = level.velocity();
    let (seeds, reach) = (seeds(&space.mesh, shape), shape.reach(VELOCITY, false));
    let patch = |seed| {
        let is_free = |node| fields.iter().any(|&field| level.is_free(field, space.original(node)));
        let nodes = seeds.nodes(seed, space, reach, &is_free);
        nodes.into_iter().map(|node| space.global(node))
    };
    finish(level, shape, (0..seeds.len()).map(patch).collect())
}

/// The patches of the whole system, as global rows. A patch's pressures come last, so that they
/// have pivots by their turn. Collective.
pub(crate) fn of_whole(level: &Level, shape: &PatchShape) -> Result<Jagged<u64>> {
    let case = &level.case;
    let holds_constant = case.pair.pressure.is_discontinuous() && !case.pair.is_stabilised();
    if holds_constant && matches!(shape, PatchShape::Star(_) | PatchShape::JoinedStars { .. }) {
        return Err(Error::input(
            "a star of the whole system is singular if the pressure is discontinuous, since \
             no fluid can leave it; give `pc_patch_construct_type vanka`",
        ));
    }
    let seeds = seeds(level.mesh(), shape);
    let layout = Layout::new(level.mesh().comm(), level.unknowns());
    // The global row of the first component at each local node.
    let first_rows = |field: &Field| {
        let owned = field.rows.clone().step_by(field.components);
        let owned: Vec<u64> = owned.map(|row| layout.range().start + row as u64).collect();
        let mut local = Vec::new();
        field.space.extend(1, &owned, &mut local);
        local
    };
    let first_rows: Vec<_> = level.fields.iter().map(first_rows).collect();
    let patch = |seed| {
        let mut rows = Vec::new();
        for (k, (field, first)) in level.fields.iter().zip(&first_rows).enumerate() {
            for node in
                seeds.nodes(seed, &field.space, shape.reach(k, true), &|it| level.is_free(k, it))
            {
                rows.extend((first[node as usize]..).take(field.components));
            }
        }
        rows
    };
    Ok(finish(level, shape, (0..seeds.len()).map(patch).collect()))
}

/// Joins the patches of the seeds if the shape says so, and drops the empty ones. Collective.
fn finish(level: &Level, shape: &PatchShape, mut patches: Jagged<u64>) -> Jagged<u64> {
    if let PatchShape::JoinedStars { ratio, limit } = *shape {
        patches = joined::join(level.mesh(), &patches, ratio, limit);
    }
    patches.starts.dedup();
    patches
}
