//! The patches of a flow, on its velocity block or on the whole system.

use crate::error::{Error, Result};
use crate::fem::{PatchSeeds, Reach, Space, joined};
use crate::flow::forms::level::Level;
use crate::linalg::Jagged;
use crate::mesh::Mesh;
use crate::parallel::Layout;
use crate::solver::PatchShape;

/// What the patches are built around, and how far they reach in the velocity and in the pressure.
/// Collective.
fn resolve(mesh: &Mesh, shape: &PatchShape, has_pressure: bool) -> (PatchSeeds, [Reach; 2]) {
    match shape {
        PatchShape::Star(dim) => (PatchSeeds::entities(mesh, *dim), [Reach::Star; 2]),
        PatchShape::JoinedStars { .. } => (PatchSeeds::entities(mesh, 0), [Reach::Star; 2]),
        PatchShape::Vanka(vanka) => {
            let reach = |field| match vanka.excluded.contains(&field) {
                true if vanka.keeps_star => Reach::Star,
                true => Reach::Entity,
                false => Reach::Closure(vanka.skipped),
            };
            (PatchSeeds::entities(mesh, vanka.dim), [0, 1].map(reach))
        }
        PatchShape::Slab { across, thickness } => {
            // Pressures are determined only if fluid can leave their cells.
            let velocity = if has_pressure { Reach::Closure(None) } else { Reach::Star };
            (PatchSeeds::slabs(mesh, *across, *thickness), [velocity, Reach::Star])
        }
        PatchShape::Sorted(shape, direction) => {
            let (seeds, reaches) = resolve(mesh, shape, has_pressure);
            (seeds.sorted(direction), reaches)
        }
    }
}

/// The patches of the velocity block, as global nodes. Collective.
pub(crate) fn of_velocity(level: &Level, shape: &PatchShape) -> Jagged<u64> {
    let space = &level.velocity;
    let (seeds, [reach, _]) = resolve(&space.mesh, shape, false);
    let patch = |seed| {
        let nodes = seeds.nodes(seed, space, reach, |node| level.dirichlet.is_free(node));
        nodes.into_iter().map(|node| space.global(node))
    };
    finish(level, shape, (0..seeds.len()).map(patch).collect())
}

/// The patches of the whole system, as global rows. A patch's pressures come last, so that they
/// have pivots by their turn. Collective.
pub(crate) fn of_whole(level: &Level, shape: &PatchShape) -> Result<Jagged<u64>> {
    let Level { velocity, pressure, dirichlet, case, .. } = level;
    let dim = level.dim();
    let holds_constant = case.pair.pressure.is_discontinuous() && !case.pair.is_stabilised();
    if holds_constant && matches!(shape, PatchShape::Star(_) | PatchShape::JoinedStars { .. }) {
        return Err(Error::input(
            "a star of the whole system is singular if the pressure is discontinuous, since \
             no fluid can leave it; give `pc_patch_construct_type vanka`",
        ));
    }
    let (seeds, reaches) = resolve(&velocity.mesh, shape, true);
    let layout = Layout::new(velocity.mesh.comm(), level.velocity_len() + pressure.owned());
    let first_rows = |space: &Space, start: usize, components: usize| {
        let row = |node: usize| layout.range().start + (start + node * components) as u64;
        let mut local = Vec::new();
        space.extend(1, &(0..space.owned()).map(row).collect::<Vec<_>>(), &mut local);
        local
    };
    let rows = [first_rows(velocity, 0, dim), first_rows(pressure, level.velocity_len(), 1)];
    let patch = |seed| {
        let u = seeds.nodes(seed, velocity, reaches[0], |node| dirichlet.is_free(node));
        let p = seeds.nodes(seed, pressure, reaches[1], |_| true);
        let u = u
            .into_iter()
            .map(|node| rows[0][node as usize])
            .flat_map(|first| first..first + dim as u64);
        u.chain(p.into_iter().map(|node| rows[1][node as usize]))
    };
    Ok(finish(level, shape, (0..seeds.len()).map(patch).collect()))
}

/// Joins the patches of the seeds if the shape says so, and drops the empty ones. Collective.
fn finish(level: &Level, shape: &PatchShape, mut patches: Jagged<u64>) -> Jagged<u64> {
    if let PatchShape::JoinedStars { ratio, limit } = *shape {
        patches = joined::join(&level.velocity.mesh, &patches, ratio, limit);
    }
    patches.starts.dedup();
    patches
}
