//! Patches of a mesh: the entities that they are built around, and the nodes that they hold.

use std::collections::BTreeMap;

use super::space::Space;
use crate::linalg::Jagged;
use crate::linalg::patches::reach::{Corners, Reach};
use crate::mesh::{BarycentricNode, Mesh, Point};

/// For each patch of this rank, the owned entities at its seed.
pub(crate) struct PatchSeeds {
    /// The entities of a cell that a seed is made of.
    sites: &'static [BarycentricNode<'static>],
    /// Each time that some cell has one of a seed's entities, as cell * sites + site.
    places: Jagged<usize>,
    /// Where each seed lies, for sorting.
    centres: Vec<Point>,
}

/// A coordinate among others of at most `size`, such that rounding errors compare as equal.
fn rank(x: f64, size: f64) -> i64 {
    (x / size * 1e6 + 0.123).floor() as i64
}

fn largest(coordinates: impl Iterator<Item = f64>) -> f64 {
    coordinates.fold(f64::MIN_POSITIVE, |size, x| size.max(x.abs()))
}

impl PatchSeeds {
    /// Each entity of dimension `dim` by itself.
    pub fn entities(mesh: &Mesh, dim: usize) -> Self {
        let sites = mesh.shape.entities(dim);
        let entities = mesh.number(sites);
        let mine = mesh.owns(&entities, sites);
        let places =
            entities.of_cells.iter().enumerate().map(|(at, &entity)| (entity as usize, at));
        let mut places = Jagged::group(entities.len(), places.filter(|place| mine[place.0]));
        places.starts.dedup();
        let centre = |at: &[usize]| mesh.position(at[0] / sites.len(), sites[at[0] % sites.len()]);
        Self { sites, centres: places.iter().map(centre).collect(), places }
    }

    /// The vertices, cut into slabs along each axis that is marked in `across`. A slab is
    /// `thickness` mean cell widths wide, so on a grid it has that many layers. Collective.
    pub fn slabs(mesh: &Mesh, across: [bool; 3], thickness: usize) -> Self {
        let scales = [0, 1, 2]
            .map(|axis| (across[axis] && axis < mesh.shape.dim()).then(|| spacing(mesh, axis)));
        let vertices = Self::entities(mesh, 0);
        let mut slabs: BTreeMap<[usize; 3], Vec<usize>> = BTreeMap::new();
        for (places, x) in vertices.places.iter().zip(&vertices.centres) {
            let layer = |axis: usize| match scales[axis] {
                Some((least, width)) => ((x[axis] - least) / width + 0.487) as usize / thickness,
                None => 0,
            };
            slabs.entry([0, 1, 2].map(layer)).or_default().extend(places);
        }
        let centres = slabs.keys().map(|layers| layers.map(|layer| layer as f64)).collect();
        Self { sites: vertices.sites, centres, places: slabs.into_values().collect() }
    }

    /// The seeds in the order of some (axis, whether it rises), and then of rising x, y and z.
    pub fn sorted(self, direction: &[(usize, bool)]) -> Self {
        let origin = self.centres.first().copied().unwrap_or_default();
        let offset = |seed: usize, axis: usize| self.centres[seed][axis] - origin[axis];
        let sizes = [0, 1, 2].map(|axis| largest((0..self.len()).map(|seed| offset(seed, axis))));
        let keys = || direction.iter().copied().chain((0..3).map(|axis| (axis, true)));
        let mut order: Vec<usize> = (0..self.len()).collect();
        order.sort_by_cached_key(|&seed| {
            let key = |(axis, rises): (usize, bool)| {
                rank(offset(seed, axis), sizes[axis]) * if rises { 1 } else { -1 }
            };
            keys().map(key).collect::<Vec<i64>>()
        });
        Self {
            sites: self.sites,
            places: order.iter().map(|&seed| self.places[seed].iter().copied()).collect(),
            centres: order.iter().map(|&seed| self.centres[seed]).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// The local nodes of a space in the patch around a seed, for which `keep` holds.
    ///
    /// They are sorted by position, so that patches of one shape have one matrix pattern.
    pub fn nodes(
        &self,
        seed: usize,
        space: &Space,
        reach: Reach,
        keep: &dyn Fn(u32) -> bool,
    ) -> Vec<u32> {
        let mesh = &space.mesh;
        let sites = self.sites;
        let places = &self.places[seed];
        let place = |at: usize| (at / sites.len(), sites[at % sites.len()]);
        let (cell, entity) = place(places[0]);
        let centre = mesh.position(cell, entity);
        let mut members = Vec::new();
        for (cell, entity) in places.iter().map(|&at| place(at)) {
            for (site, &node) in space.element.nodes.iter().zip(space.nodes(cell)) {
                if keep(node) && reach.holds(corners(entity), corners(site), mesh.shape.dim()) {
                    let x = mesh.position(cell, site);
                    members.push(([0, 1, 2].map(|k| x[k] - centre[k]), space.original(node)));
                }
            }
        }
        members.sort_unstable_by_key(|member| space.global(member.1));
        members.dedup_by_key(|member| member.1);
        let size = largest(members.iter().flat_map(|member| member.0));
        members.sort_by_key(|member| member.0.map(|x| rank(x, size)));
        members.into_iter().map(|member| member.1).collect()
    }
}

fn corners(site: BarycentricNode) -> Corners {
    site.iter().fold(0, |set, corner| set | 1 << corner)
}

/// The least coordinate of the whole mesh along an axis, and the mean width of a cell. Collective.
fn spacing(mesh: &Mesh, axis: usize) -> (f64, f64) {
    let mut least = f64::MAX;
    let mut widths = 0.0;
    for cell in 0..mesh.owned() {
        let along = || mesh.cell(cell).iter().map(|&vertex| mesh.points[vertex as usize][axis]);
        let low = along().fold(f64::MAX, f64::min);
        let high = along().fold(f64::MIN, f64::max);
        least = least.min(low);
        widths = widths + high - low;
    }
    (-mesh.comm().max(-least), mesh.comm().all_sum(widths) / mesh.layout.total() as f64)
}
