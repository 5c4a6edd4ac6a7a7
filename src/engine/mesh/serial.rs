//! The whole coarsest mesh, in a form that does not depend on how its source was numbered.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::affine::AffineMap;
use super::curved::{Bends, CellBends};
use super::entities::{Entities, Facet, key};
use super::geometry::{Point, add_scaled, centroid, difference, norm, sweep};
use super::motion::{Motion, Rotation};
use super::partners::{Mismatch, Partners};
use super::periodic::Seam;
use super::raw::{Group, RawMesh};
use super::shape::Shape;
use crate::linalg::DisjointSets;

/// The mesh before partition and refinement. Each cell's vertices are sorted by their
/// coordinates, and the cells follow a space-filling curve, which also keeps neighbours close in
/// memory. A cell's position is its global id.
pub struct SerialMesh {
    pub shape: Shape,
    pub points: Vec<Point>,
    pub cells: Vec<u32>,
    pub bends: CellBends,
    /// Without the facets that are in `seams`.
    pub boundary: Vec<Facet>,
    pub seams: Vec<Seam>,
    /// The rotation of the seams, if the mesh is a sector.
    pub rotation: Option<Rotation>,
    /// Whether it stands for the solid that it sweeps in a turn about the x axis.
    pub is_axisymmetric: bool,
    /// The names of each group of facets.
    pub groups: Vec<Vec<String>>,
    /// For each group, the centre of one facet that is not on the boundary, if it has any.
    pub strays: Vec<Option<Point>>,
    /// The groups that each mark stands for.
    pub marks: Vec<Vec<usize>>,
    /// The cells of each of the source's regions.
    pub regions: Vec<Vec<u32>>,
}

impl SerialMesh {
    pub fn new(shape: Shape, raw: &RawMesh) -> Self {
        let points = raw.points.clone();
        let by_coordinates =
            |a: Point, b: Point| a.partial_cmp(&b).unwrap_or(std::cmp::Ordering::Equal);
        let curve = Morton::around(&points);
        let place = |cell: &[u32]| {
            let mut cell = cell.to_vec();
            cell.sort_by(|&a, &b| by_coordinates(points[a as usize], points[b as usize]));
            let centre = centroid(cell.iter().map(|&v| points[v as usize]));
            (curve.position(centre), centre, cell)
        };
        let mut placed: Vec<_> = raw.cells.chunks(shape.corners()).map(place).collect();
        placed.sort_by(|a, b| a.0.cmp(&b.0).then(by_coordinates(a.1, b.1)));
        let cells: Vec<u32> = placed.into_iter().flat_map(|placed| placed.2).collect();

        let mut membership: FxHashMap<[u32; 4], Vec<usize>> = FxHashMap::default();
        for (index, group) in raw.groups.iter().enumerate() {
            for facet in group.simplices.chunks(raw.dim) {
                membership.entry(key(facet.iter().copied())).or_default().push(index);
            }
        }
        let mut marks = indexmap::IndexSet::new();
        let mark = |(cell, side): (usize, usize)| {
            let vertices =
                shape.facets()[side].iter().map(|&c| cells[cell * shape.corners() + c as usize]);
            let mark = marks.insert_full(membership.remove(&key(vertices)).unwrap_or_default()).0;
            Facet { cell: cell as u32, side: side as u8, mark: mark as u32 }
        };
        let boundary = Entities::unshared(&cells, shape).into_iter().map(mark).collect();
        let groups = raw.groups.iter().map(|group| group.names.clone()).collect();
        let stray = |group: &Group| {
            let mut facets = group.simplices.chunks(raw.dim);
            let facet =
                facets.find(|facet| membership.contains_key(&key(facet.iter().copied())))?;
            Some(centroid(facet.iter().map(|&v| points[v as usize])))
        };
        let strays = raw.groups.iter().map(stray).collect();
        let key_of = |cell: &[u32]| key(cell.iter().copied());
        let grouped = if raw.regions.is_empty() { &[][..] } else { &cells };
        let ids: FxHashMap<_, u32> = grouped.chunks(shape.corners()).map(key_of).zip(0..).collect();
        let region =
            |it: &Group| it.simplices.chunks(shape.corners()).map(|it| ids[&key_of(it)]).collect();
        let regions = raw.regions.iter().map(region).collect();
        let curved = if raw.bends.is_empty() { &[][..] } else { &cells };
        let bends =
            curved.chunks(shape.corners()).map(|cell| Bends::of_cell(shape, &raw.bends, cell));
        let bends = bends.collect();
        Self {
            shape,
            points,
            cells,
            bends,
            boundary,
            seams: Vec::new(),
            rotation: None,
            is_axisymmetric: false,
            groups,
            strays,
            marks: marks.into_iter().collect(),
            regions,
        }
    }

    pub fn len(&self) -> usize {
        self.cells.len() / self.shape.corners()
    }

    pub fn cell(&self, cell: usize) -> &[u32] {
        &self.cells[cell * self.shape.corners()..][..self.shape.corners()]
    }

    pub fn affine_map(&self, cell: usize) -> AffineMap {
        AffineMap::new(self.shape, &self.points, self.cell(cell))
    }

    /// What turns a measure in the mesh at a `point` into one in the solid.
    pub fn sweep(&self, point: Point) -> f64 {
        sweep(self.is_axisymmetric, point)
    }

    /// The centre of a cell's corners.
    pub fn middle(&self, cell: usize) -> Point {
        centroid(self.cell(cell).iter().map(|&vertex| self.points[vertex as usize]))
    }

    pub fn vertices(&self, facet: &Facet) -> impl Iterator<Item = u32> {
        let cell = self.cell(facet.cell as usize);
        self.shape.facets()[facet.side as usize].iter().map(|&corner| cell[corner as usize])
    }

    pub fn corners(&self, facet: &Facet) -> Vec<Point> {
        self.vertices(facet).map(|v| self.points[v as usize]).collect()
    }

    pub fn centre(&self, facet: &Facet) -> Point {
        centroid(self.corners(facet))
    }

    /// The names of the groups that a mark stands for.
    pub fn names(&self, mark: usize) -> impl Iterator<Item = &String> {
        self.marks[mark].iter().flat_map(|&group| &self.groups[group])
    }

    /// Where a site of a cell lies.
    pub fn position(&self, cell: usize, site: &[u8]) -> Point {
        let straight =
            centroid(site.iter().map(|&c| self.points[self.cell(cell)[c as usize] as usize]));
        match self.bends.get(cell).and_then(Option::as_deref) {
            Some(bends) => {
                add_scaled(straight, 1.0, bends.displacement(self.shape.reference_point(site)))
            }
            None => straight,
        }
    }

    /// The facets of the boundary that have one of these marks.
    fn marked(&self, marks: &[usize]) -> Vec<Facet> {
        self.boundary.iter().copied().filter(|it| marks.contains(&(it.mark as usize))).collect()
    }

    /// What takes the vertices of the boundary with the first `marks` to those with the second.
    pub fn partners(&self, marks: [&[usize]; 2]) -> Result<Partners, Mismatch> {
        let oriented = |facet: &Facet| {
            let (normal, area) = self.affine_map(facet.cell as usize).facet(facet.side as usize);
            (self.vertices(facet).collect(), normal.map(|x| x * area))
        };
        let [first, second] = marks.map(|it| Vec::from_iter(self.marked(it).iter().map(oriented)));
        Partners::find(&self.points, [&first, &second], self.rotation, self.shape.dim())
    }

    /// Makes the boundary with the second `marks` the continuation of that with the first. Its
    /// vertices move onto their exact places, so that both sides have the same areas. If the mesh has
    /// a rotation already, the `partners` may have only that one or its inverse.
    pub fn join_periodic(
        &mut self,
        marks: [&[usize]; 2],
        partners: &Partners,
    ) -> Result<(), Mismatch> {
        let sides = marks.map(|marks| self.marked(marks));
        let turns = match partners.motion {
            Motion::Shift(_) => 0,
            Motion::Turn(rotation) if *self.rotation.get_or_insert(rotation) == rotation => 1,
            Motion::Turn(_) => -1,
        };
        let keys = sides[1].iter().map(|facet| key(self.vertices(facet)));
        let mut unpaired: IndexMap<[u32; 4], Facet> = keys.zip(sides[1].iter().copied()).collect();
        for facet in &sides[0] {
            let images = || self.vertices(facet).map(|vertex| partners.of_vertex[&vertex]);
            let other = unpaired.swap_remove(&key(images()));
            let other = other.ok_or_else(|| partners.mismatch("facet", 0, self.centre(facet)))?;
            let corner =
                |vertex| self.cell(other.cell as usize).iter().position(|&it| it == vertex);
            let own = self.shape.facets()[facet.side as usize].iter().copied();
            let pairs = own.zip(images().filter_map(corner).map(|corner| corner as u8));
            let seam = Seam::new([*facet, other], turns, pairs);
            let edges = self.shape.entities(1);
            for edge in edges {
                let Some(image) = seam.across(edge, edges) else { continue };
                let middle = self.position(facet.cell as usize, edge);
                let mismatch = partners.mismatch("middle of the curved edge", 0, middle);
                let found = self.position(other.cell as usize, edges[image]);
                if norm(difference(found, mismatch.wanted)) > partners.tolerance {
                    return Err(mismatch);
                }
            }
            self.seams.push(seam);
        }
        if let Some((_, facet)) = unpaired.first() {
            return Err(partners.mismatch("facet", 1, self.centre(facet)));
        }
        let before = self.points.clone();
        for (&vertex, &partner) in &partners.of_vertex {
            self.points[partner as usize] = match partners.motion {
                Motion::Turn(rotation) if partner == vertex => {
                    rotation.foot(before[vertex as usize])
                }
                motion => motion.apply(before[vertex as usize]),
            };
        }
        self.boundary.retain(|facet| !marks.iter().any(|it| it.contains(&(facet.mark as usize))));
        Ok(())
    }

    /// The boundary of each piece of the mesh, with its periodic facets. Cells that share a facet
    /// are in one piece.
    pub fn boundary_by_piece(&self) -> Vec<Vec<Facet>> {
        let sides = self.shape.facets();
        let facets =
            Entities::new(&self.cells, self.shape.corners(), sides).joined(sides, &self.seams);
        let mut pieces = DisjointSets::new(self.len());
        for (at, &facet) in facets.of_cells.iter().enumerate() {
            pieces.join(at / sides.len(), facets.first[facet as usize] / sides.len());
        }
        let periodic = self.seams.iter().flat_map(|seam| &seam.facets);
        group(self.boundary.iter().chain(periodic), |facet| pieces.root(facet.cell as usize))
    }

    /// The connected parts of some facets. Those of the boundary are the outside, and each obstacle that
    /// does not touch it.
    pub fn components(&self, facets: &[Facet]) -> Vec<Vec<Facet>> {
        let first = |facet: &Facet| self.vertices(facet).min().unwrap_or(0) as usize;
        let mut components = DisjointSets::new(self.points.len());
        for facet in facets {
            for vertex in self.vertices(facet) {
                components.join(first(facet), vertex as usize);
            }
        }
        group(facets.iter(), |facet| components.root(first(facet)))
    }

    /// The longest side of the bounding box of some facets.
    pub fn extent(&self, facets: &[Facet]) -> f64 {
        let corners: Vec<Point> = facets.iter().flat_map(|facet| self.corners(facet)).collect();
        Morton::around(&corners).width
    }
}

fn group<'a>(
    facets: impl Iterator<Item = &'a Facet>,
    mut key: impl FnMut(&Facet) -> usize,
) -> Vec<Vec<Facet>> {
    let mut groups = IndexMap::<usize, Vec<Facet>>::new();
    for facet in facets {
        groups.entry(key(facet)).or_default().push(*facet);
    }
    groups.into_values().collect()
}

/// The Z-order curve through a cube.
struct Morton {
    low: Point,
    width: f64,
}

impl Morton {
    const BITS: u32 = 20;

    fn around(points: &[Point]) -> Self {
        let extreme = |pick: fn(f64, f64) -> f64| {
            [0, 1, 2].map(|k| points.iter().map(|p| p[k]).fold(f64::NAN, pick))
        };
        let low = extreme(f64::min);
        let high = extreme(f64::max);
        Self { low, width: (0..3).map(|k| high[k] - low[k]).fold(0.0, f64::max) }
    }

    fn position(&self, point: Point) -> u64 {
        let steps = [0, 1, 2]
            .map(|k| ((point[k] - self.low[k]) / self.width * f64::from(1 << Self::BITS)) as u64);
        let digit = |bit: u32| (0..3).map(|k| (steps[k] >> bit & 1) << k).sum::<u64>();
        (0..Self::BITS).map(|bit| digit(bit) << (3 * bit)).sum()
    }
}
