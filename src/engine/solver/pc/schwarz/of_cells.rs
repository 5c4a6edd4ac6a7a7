//! The patches of a user's mesh, on one field or on several together.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet as Distinct};

use crate::error::{Error, Result};
use crate::linalg::patches::joined::{Star, add_patches, short_below};
use crate::linalg::patches::reach::Corners;
use crate::linalg::{DisjointSets, Jagged, Operator};
use crate::solver::pc::multigrid::of_cells::{everywhere, identity_rows};
use crate::solver::topology::Topology;
use crate::solver::{PatchShape, System};
use crate::sort;

/// An entity as its sorted vertices, with each cell that has it and its corners there.
type Seed = (Vec<usize>, Vec<(usize, Corners)>);

/// This rank's patches of `system`, each of whose `fields` has a topology and these owned rows. A
/// Dirichlet node is a patch by itself. Collective.
pub(crate) fn patches(
    system: &System,
    fields: &[(&Topology, Vec<u32>)],
    shape: &PatchShape,
) -> Result<Jagged<u64>> {
    let (comm, mesh, matrix) = (system.comm(), fields[0].0, system.stored()?);
    if fields.iter().any(|field| field.0.cells.vertices != mesh.cells.vertices) {
        return Err(Error::input("the hierarchies of the fields of one patch have other cells"));
    }
    matrix.refresh()?;
    let [fixed, diagonal] =
        [identity_rows(&matrix), matrix.diagonal()].map(|it| everywhere(comm, &it));
    let first = system.layout.range().start;
    let global = |own: &[u32]| {
        let own = Vec::from_iter(own.iter().map(|&row| (first + u64::from(row)) as f64));
        Vec::from_iter(everywhere(comm, &own).into_iter().map(|row| row as u64))
    };
    let rows: Vec<Vec<u64>> = fields.iter().map(|field| global(&field.1)).collect();
    let is_fixed = |node: &&[u64]| node.iter().all(|&row| fixed[row as usize] == 1.0);

    let seeds = seeds(mesh, shape)?;
    let patch = |(_, places): &Seed| {
        let mut nodes = Distinct::new();
        for (k, ((space, _), rows)) in fields.iter().zip(&rows).enumerate() {
            let reach = shape.reach(k, false);
            for &(cell, entity) in places {
                let sites = space.sites.iter().zip(space.nodes_of(cell));
                let held = sites.filter(|(site, _)| reach.holds(entity, **site, mesh.dim()));
                nodes.extend(held.map(|(_, node)| &rows[node * space.block..][..space.block]));
            }
        }
        // Constraints come last, so that they have pivots by their turn.
        let mut nodes = Vec::from_iter(nodes.into_iter().filter(|node| !is_fixed(node)));
        nodes.sort_by_key(|node| diagonal[node[0] as usize] == 0.0);
        nodes.concat()
    };
    let mut patches: Jagged<u64> = seeds.iter().map(patch).collect();
    if let PatchShape::JoinedStars { ratio, limit } = *shape {
        patches = join(mesh, &seeds, &patches, ratio, limit)?;
    }
    for ((space, _), rows) in fields.iter().zip(&rows) {
        for node in rows.chunks(space.block).filter(is_fixed) {
            patches.push(node.iter().copied());
        }
    }
    let is_own =
        |rows: &&[u64]| rows.first().is_some_and(|&row| system.layout.local(row).is_some());
    let own = patches.iter().enumerate().filter(|(_, rows)| is_own(rows));
    comm.sync_error(in_blocks(own.map(|(index, rows)| (index, rows.to_vec())), system.block))
}

/// Numbered lists of rows as lists of block rows.
pub(crate) fn in_blocks(
    patches: impl Iterator<Item = (usize, Vec<u64>)>,
    block: usize,
) -> Result<Jagged<u64>> {
    let mut all = Jagged::default();
    for (index, rows) in patches {
        let nodes: Distinct<u64> = rows.iter().map(|row| row / block as u64).collect();
        if nodes.len() * block != rows.len() {
            return Err(Error::input(format!(
                "patch {index} holds only a part of some block of {block} rows; list whole blocks, \
                 or give no block size"
            )));
        }
        all.push(nodes);
    }
    Ok(all)
}

/// The entities of a cell that have this dimension. Only a simplex has known edges and faces.
fn entities(mesh: &Topology, dim: usize) -> Result<Vec<Corners>> {
    let whole = Corners::MAX >> (8 - mesh.corners());
    if dim == mesh.dim() {
        Ok(vec![whole])
    } else if dim == 0 || mesh.corners() == mesh.dim() + 1 {
        Ok((1..=whole).filter(|it| it.count_ones() as usize == dim + 1).collect())
    } else {
        Err(Error::input(
            "a hierarchy gives the edges and faces only of triangles and tetrahedra; build the \
             patches around vertices or cells, and join none",
        ))
    }
}

fn vertices(mesh: &Topology, cell: usize, entity: Corners) -> Vec<usize> {
    let corners = mesh.vertices(cell).iter().enumerate();
    let mut own = Vec::from_iter(corners.filter(|it| entity >> it.0 & 1 == 1).map(|it| *it.1));
    own.sort_unstable();
    own
}

/// What the patches are built around.
fn seeds(mesh: &Topology, shape: &PatchShape) -> Result<Vec<Seed>> {
    let dim = match shape {
        PatchShape::Star(dim) => *dim,
        PatchShape::JoinedStars { .. } => 0,
        PatchShape::Vanka(vanka) if vanka.skipped.is_some() && mesh.corners() > 4 => {
            return Err(Error::input(
                "a hierarchy does not give the faces of a hexahedron to skip",
            ));
        }
        PatchShape::Vanka(vanka) => vanka.dim,
        PatchShape::Slab { .. } => {
            return Err(Error::input(
                "a hierarchy gives no lines or planes; `pc_patch_merge_ratio` joins the stars of \
                 stretched cells",
            ));
        }
        PatchShape::Sorted(shape, direction) => {
            let key = |(vertices, _): &Seed| {
                let along = |&(axis, rises): &(usize, bool)| {
                    let sum: f64 = vertices.iter().map(|&vertex| mesh.point(vertex)[axis]).sum();
                    // Single precision makes rounding errors compare as equal.
                    (if rises { sum } else { -sum }) as f32
                };
                Vec::from_iter(direction.iter().map(along))
            };
            let mut keyed =
                Vec::from_iter(seeds(mesh, shape)?.into_iter().map(|it| (key(&it), it)));
            sort::by(&mut keyed, |a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
            return Ok(keyed.into_iter().map(|it| it.1).collect());
        }
    };
    let (entities, mut seeds) = (entities(mesh, dim)?, IndexMap::<_, Vec<_>>::new());
    for cell in 0..mesh.cells.count {
        for &entity in &entities {
            seeds.entry(vertices(mesh, cell, entity)).or_default().push((cell, entity));
        }
    }
    Ok(seeds.into_iter().collect())
}

/// Joins the `stars` of the vertices `seeds` along short edges.
fn join(
    mesh: &Topology,
    seeds: &[Seed],
    stars: &Jagged<u64>,
    ratio: f64,
    limit: usize,
) -> Result<Jagged<u64>> {
    let edges = entities(mesh, 1)?;
    let mut sets = DisjointSets::new(mesh.cells.points.len() / mesh.cells.dimension);
    for cell in 0..mesh.cells.count {
        let ends = Vec::from_iter(edges.iter().map(|&edge| vertices(mesh, cell, edge)));
        let length = |ends: &Vec<usize>| {
            let [a, b] = [0, 1].map(|end| mesh.point(ends[end]));
            (0..3).fold(0.0, |length, axis| f64::hypot(length, a[axis] - b[axis]))
        };
        let bound = short_below(ends.iter().map(length).collect(), ratio);
        for edge in ends.iter().filter(|ends| length(ends) < bound) {
            sets.join(edge[0], edge[1]);
        }
    }
    let mut collected = BTreeMap::<usize, Vec<Star>>::new();
    for ((vertex, _), rows) in seeds.iter().zip(stars.iter()) {
        let star = Star { centre: mesh.point(vertex[0]), rows };
        collected.entry(sets.root(vertex[0])).or_default().push(star);
    }
    let mut patches = Jagged::default();
    for mut set in collected.into_values() {
        add_patches(&mut set, limit, &mut patches);
    }
    Ok(patches)
}
