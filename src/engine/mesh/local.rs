//! One rank's part of one level of a mesh hierarchy.

use std::sync::Arc;

use super::affine::AffineMap;
use super::curved::{Bends, CellBends};
use super::entities::{BarycentricNode, Entities, Facet};
use super::geometry::{Point, centroid, sweep};
use super::motion::Rotation;
use super::partition::partition;
use super::periodic::{Seam, representatives};
use super::serial::SerialMesh;
use super::shape::Shape;
use crate::error::Result;
use crate::linalg::NONE;
use crate::parallel::{Comm, Layout, Scatter};
use crate::sort;

/// The cells that a rank owns, followed by the ghosts: the other cells that share a vertex with
/// one of them. So every cell around an owned node or star is at hand. A child has its parent's
/// owner, which keeps each coarse cell's interior on one rank.
pub struct Mesh {
    pub shape: Shape,
    pub points: Vec<Point>,
    /// The vertices of each cell in turn.
    pub cells: Vec<u32>,
    pub(super) bends: CellBends,
    /// Without the periodic facets, which are in `seams`.
    pub boundary: Vec<Facet>,
    pub seams: Vec<Seam>,
    /// The rotation of the seams, if the mesh is a sector. Every rank has it.
    pub rotation: Option<Rotation>,
    /// Whether it stands for the solid that it sweeps in a turn about the x axis.
    pub is_axisymmetric: bool,
    /// What each cell is, whichever rank holds it.
    pub lineage: Vec<Lineage>,
    pub coarser: Option<Arc<Mesh>>,
    /// The owned cells of all ranks.
    pub layout: Layout,
    /// Fetches data on the ghost cells from their owners.
    pub halo: Scatter,
    /// How strongly this rank, and then the owner of each ghost cell, bids for the entities that it
    /// shares.
    pub(super) claims: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct Lineage {
    /// The global id, which does not depend on the partition.
    pub id: u64,
    /// The position in the layout of cells.
    pub(super) position: u64,
    /// The local index of the parent, and the kind of child that this is.
    pub parent: u32,
    pub kind: u8,
}

/// Cells from which a rank's part is to be picked.
pub struct Draft {
    pub points: Vec<Point>,
    pub cells: Vec<u32>,
    pub(super) bends: CellBends,
    pub boundary: Vec<Facet>,
    pub seams: Vec<Seam>,
    pub rotation: Option<Rotation>,
    pub is_axisymmetric: bool,
    pub lineage: Vec<Lineage>,
}

impl Mesh {
    /// This rank's part of `coarse` after `refinements`, with all coarser levels. Collective.
    pub fn hierarchy(comm: &Comm, coarse: &SerialMesh, refinements: usize) -> Result<Arc<Self>> {
        let owners = partition(comm, coarse, refinements)?;
        let mut order: Vec<usize> = (0..coarse.len()).collect();
        sort::by_key(&mut order, |&cell| owners[cell]);
        let mut lineage = vec![Lineage { id: 0, position: 0, parent: NONE, kind: 0 }; coarse.len()];
        for (position, cell) in (0..).zip(order) {
            lineage[cell].id = cell as u64;
            lineage[cell].position = position;
        }
        let layout = Layout::new(
            comm,
            owners.iter().filter(|&&owner| owner as usize == comm.rank()).count(),
        );
        let SerialMesh { points, cells, bends, boundary, seams, .. } = coarse;
        let draft = Draft {
            points: points.clone(),
            cells: cells.clone(),
            bends: bends.clone(),
            boundary: boundary.clone(),
            seams: seams.clone(),
            rotation: coarse.rotation,
            is_axisymmetric: coarse.is_axisymmetric,
            lineage,
        };
        Ok((0..refinements).fold(draft.pick(coarse.shape, layout, None), |mesh, _| mesh.refined()))
    }

    pub fn comm(&self) -> &Comm {
        self.layout.comm()
    }

    /// The number of local cells, ghosts included.
    pub fn len(&self) -> usize {
        self.lineage.len()
    }

    /// The number of owned cells.
    pub fn owned(&self) -> usize {
        self.layout.owned()
    }

    pub(super) fn owner(&self, cell: usize) -> u32 {
        self.layout.owner(self.lineage[cell].position) as u32
    }

    #[inline(always)]
    pub fn cell(&self, cell: usize) -> &[u32] {
        let corners = self.shape.corners();
        &self.cells[cell * corners..][..corners]
    }

    /// The global id of the cell of the coarsest mesh that a cell lies in.
    pub fn root(&self, cell: usize) -> usize {
        let Lineage { id, parent, .. } = self.lineage[cell];
        self.coarser.as_ref().map_or(id as usize, |coarser| coarser.root(parent as usize))
    }

    /// What turns a measure in the mesh at a `point` into one in the solid.
    pub fn sweep(&self, point: Point) -> f64 {
        sweep(self.is_axisymmetric, point)
    }

    /// The same at the centre of a cell.
    pub fn sweep_of(&self, cell: usize) -> f64 {
        self.sweep(centroid(self.cell(cell).iter().map(|&vertex| self.points[vertex as usize])))
    }

    /// The bends of a cell, if it is curved.
    #[inline(always)]
    pub fn bends(&self, cell: usize) -> Option<&Bends> {
        self.bends.get(cell)?.as_deref()
    }

    /// The map of the straight cell with the same corners.
    pub fn affine_map(&self, cell: usize) -> AffineMap {
        AffineMap::new(self.shape, &self.points, self.cell(cell))
    }

    /// An affine map with the derivative that a cell's map has at a reference point.
    pub fn tangent_map(&self, cell: usize, reference: Point) -> AffineMap {
        let straight = self.affine_map(cell);
        self.bends(cell).map_or(straight, |bends| straight.bent_at(bends, reference))
    }

    /// The inverse of a cell's map. It may give nothing for a point outside a curved cell.
    pub fn inverse_map(&self, cell: usize) -> impl Fn(Point) -> Option<Point> {
        let straight = self.affine_map(cell);
        move |x| match self.bends(cell) {
            Some(bends) => straight.bent_reference(bends, x),
            None => Some(straight.reference(x)),
        }
    }

    /// Numbers `sites` in the local cells. Those that a period joins have one number.
    pub fn number(&self, sites: &[BarycentricNode]) -> Entities {
        self.number_apart(sites).joined(sites, &self.seams)
    }

    /// The same as if the domain were not periodic, so that each number has one position.
    pub fn number_apart(&self, sites: &[BarycentricNode]) -> Entities {
        Entities::new(&self.cells, self.shape.corners(), sites)
    }

    /// For each of `points`, the first that is the same vertex of the periodic domain.
    pub fn representatives(&self) -> Vec<u32> {
        representatives(self.shape, &self.cells, self.points.len(), &self.seams)
    }

    /// The facets of the boundary, and those that are periodic.
    pub fn marked_facets(&self) -> impl Iterator<Item = &Facet> {
        self.boundary.iter().chain(self.seams.iter().flat_map(|seam| &seam.facets))
    }

    /// Where a site of a cell lies.
    pub fn position(&self, cell: usize, site: BarycentricNode) -> Point {
        let corners =
            site.iter().map(|&corner| self.points[self.cell(cell)[corner as usize] as usize]);
        self.bend(cell, centroid(corners), || self.shape.reference_point(site))
    }

    /// Moves the image of a reference point from the straight cell to the cell as it is.
    fn bend(&self, cell: usize, straight: Point, reference: impl Fn() -> Point) -> Point {
        let Some(bends) = self.bends(cell) else { return straight };
        let displacement = bends.displacement(reference());
        [0, 1, 2].map(|axis| straight[axis] + displacement[axis])
    }

    /// The image in a cell of a point of the reference cell.
    pub fn map(&self, cell: usize, reference: Point) -> Point {
        let corner = |k: usize| self.points[self.cell(cell)[k] as usize];
        let along = |axis: usize| {
            (0..self.shape.dim())
                .map(|k| reference[k] * (corner(k + 1)[axis] - corner(0)[axis]))
                .sum::<f64>()
        };
        self.bend(cell, [0, 1, 2].map(|axis| corner(0)[axis] + along(axis)), || reference)
    }
}

impl Draft {
    /// Keeps the cells that this rank owns in `layout`, and their neighbours. Collective.
    pub fn pick(self, shape: Shape, layout: Layout, coarser: Option<Arc<Mesh>>) -> Arc<Mesh> {
        let vertices = |cell: usize| {
            self.cells[cell * shape.corners()..][..shape.corners()].iter().map(|&v| v as usize)
        };
        let is_owned = |&cell: &usize| layout.local(self.lineage[cell].position).is_some();
        let (mut kept, others): (Vec<usize>, Vec<usize>) =
            (0..self.lineage.len()).partition(is_owned);
        let same = representatives(shape, &self.cells, self.points.len(), &self.seams);
        let mut touched = vec![false; self.points.len()];
        for v in kept.iter().flat_map(|&cell| vertices(cell)) {
            touched[same[v] as usize] = true;
        }
        let is_neighbour = |&cell: &usize| vertices(cell).any(|v| touched[same[v] as usize]);
        kept.extend(others.into_iter().filter(is_neighbour));

        let mut new_vertex = vec![NONE; self.points.len()];
        let mut points = Vec::new();
        let renumber = |v: usize| {
            if new_vertex[v] == NONE {
                new_vertex[v] = points.len() as u32;
                points.push(self.points[v]);
            }
            new_vertex[v]
        };
        let cells = kept.iter().flat_map(|&cell| vertices(cell)).map(renumber).collect();
        let mut new_cell = vec![NONE; self.lineage.len()];
        for (&old, new) in kept.iter().zip(0..) {
            new_cell[old] = new;
        }
        let boundary = self
            .boundary
            .iter()
            .map(|facet| Facet { cell: new_cell[facet.cell as usize], ..*facet });
        let boundary = boundary.filter(|facet| facet.cell != NONE).collect();
        let seams = self.seams.iter().filter_map(|seam| seam.renumbered(&new_cell)).collect();

        let lineage: Vec<Lineage> = kept.iter().map(|&cell| self.lineage[cell]).collect();
        let halo = Scatter::new(
            &layout,
            lineage[layout.owned()..].iter().map(|ghost| ghost.position).enumerate(),
        );
        let bends = kept.iter().filter_map(|&cell| self.bends.get(cell).cloned()).collect();
        let claims = vec![0.0; 1 + kept.len() - layout.owned()];
        let mut mesh = Mesh {
            shape,
            points,
            cells,
            bends,
            boundary,
            seams,
            rotation: self.rotation,
            is_axisymmetric: self.is_axisymmetric,
            lineage,
            coarser,
            layout,
            halo,
            claims,
        };
        mesh.balance_stars();
        Arc::new(mesh)
    }
}
