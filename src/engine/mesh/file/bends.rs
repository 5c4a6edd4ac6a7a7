//! The curved edges of the simplices, from the nodes of second-order elements.

use super::cells::Cells;
use super::contents::Element;
use crate::input::Diagnostic;
use crate::mesh::curved::{BentEdges, ROUNDING};
use crate::mesh::geometry::{Point, add_scaled, centroid, cross, difference, dot, norm};
use crate::mesh::raw::RawMesh;

const STRAIGHT: Point = [0.0; 3];

/// The corner of a hexahedron that is opposite each.
const OPPOSITE: [usize; 8] = [6, 7, 4, 5, 2, 3, 0, 1];

/// Bends the edges of the `mesh` that has been made of the `cells`, and refuses a cell that they fold.
/// If some elements have been split, it first tries to unfold it, and says whether it has had to.
pub(super) fn add(cells: &Cells, mesh: &mut RawMesh) -> Result<bool, Diagnostic> {
    let mut edges = Edges { cells, bends: BentEdges::default() };
    for element in cells.elements.iter().filter(|element| element.is_quadratic()) {
        edges.add_own(element)?;
    }
    for element in cells.elements.iter().filter(|it| it.is_quadratic() && !it.figure.is_simplex()) {
        if cells.dim == 2 { edges.add_diagonal(element)? } else { edges.add_cuts(element)? }
    }
    mesh.bends = edges.bends;
    mesh.bends.retain(|_, bend| *bend != STRAIGHT);

    let Some(&first) = mesh.folded_cells(1.0).first() else { return Ok(false) };
    if cells.elements.iter().all(|element| element.figure.is_simplex()) {
        return Err(folded(cells, mesh, first)?);
    }
    mesh.untangle();
    mesh.folded_cells(1.0).first().map_or(Ok(true), |&cell| Err(folded(cells, mesh, cell)?))
}

/// The error of a simplex of the mesh that folds, at the element that it is part of.
fn folded(cells: &Cells, mesh: &RawMesh, simplex: usize) -> Result<Diagnostic, Diagnostic> {
    let mut parent = cells.elements[0];
    for &element in cells.elements {
        if cells.simplices(element)?.iter().any(|it| it.starts_with(mesh.cell(simplex))) {
            parent = element;
            break;
        }
    }
    Ok(cells.error(parent, "is so curved that its map folds over").help(
        "refine the mesh along the curved boundary, set `Mesh.HighOrderOptimize = 2` in Gmsh, or \
         give `-mesh_curved false`",
    ))
}

/// The bends that have been found so far, with those that are zero.
struct Edges<'a> {
    cells: &'a Cells<'a>,
    bends: BentEdges,
}

impl Edges<'_> {
    fn bend(&self, a: u32, b: u32) -> Point {
        self.bends.get(&[a.min(b), a.max(b)]).copied().unwrap_or(STRAIGHT)
    }

    /// Leads the edge between two vertices through `middle`, unless it has a bend already. Says
    /// whether it passes there.
    fn lead(&mut self, a: u32, b: u32, middle: Point) -> bool {
        let [from, to] = [a, b].map(|vertex| self.cells.points[vertex as usize]);
        let mut bend = difference(middle, centroid([from, to]));
        bend[self.cells.dim..].fill(0.0);
        if norm(bend) <= ROUNDING * norm(difference(from, to)) {
            bend = STRAIGHT;
        }
        *self.bends.entry([a.min(b), a.max(b)]).or_insert(bend) == bend
    }

    /// The edges that an element has in the file.
    fn add_own(&mut self, element: &Element) -> Result<(), Diagnostic> {
        let corners = self.cells.corners(element)?;
        for (ends, k) in element.figure.edges.iter().zip(element.figure.corners..) {
            if !self.lead(corners[ends[0]], corners[ends[1]], self.cells.position(element, k)?) {
                let what = "bends an edge otherwise than its neighbour does";
                return Err(self.cells.error(element, what));
            }
        }
        Ok(())
    }

    /// The diagonal of a plane quadrilateral follows its sides, or a thin one would fold.
    fn add_diagonal(&mut self, element: &Element) -> Result<(), Diagnostic> {
        let corners = self.cells.corners(element)?;
        let sides = element.figure.edges.iter().map(|it| self.bend(corners[it[0]], corners[it[1]]));
        let bend = sides.fold(STRAIGHT, |sum, bend| add_scaled(sum, 0.5, bend));
        let [a, _, c, _] = self.cells.simplices(element)?[0];
        self.bends.insert([a.min(c), a.max(c)], bend);
        Ok(())
    }

    /// The edges that splitting adds to a solid pass through the centres of its faces, and of a
    /// hexahedron itself. In what is flat and has straight sides, they are straight too.
    fn add_cuts(&mut self, element: &Element) -> Result<(), Diagnostic> {
        let (cells, figure) = (self.cells, element.figure);
        let corners = cells.corners(element)?;
        let point = |vertex: u32| cells.points[vertex as usize];
        let inner = figure.corners + figure.edges.len();
        let is_complete = element.nodes > inner;
        let mut is_straight = true;
        for (face, k) in figure.quadrilaterals().zip(inner..) {
            let mut face = face.map(|corner| corners[corner]);
            let lowest = cells.order.lowest(&face);
            face.rotate_left(lowest);
            let sides = [0, 1, 2, 3].map(|k| self.bend(face[k], face[(k + 1) % 4]));
            let centre = match is_complete {
                true => cells.position(element, k)?,
                false => add_scaled(mean_around(face.map(point)), 2.0, mean_around(sides)),
            };
            if sides != [STRAIGHT; 4] || !is_flat(face.map(point), centre) {
                self.lead(face[0], face[2], centre);
                is_straight = false;
            }
        }
        if figure.is_hexahedron() && !is_straight {
            let bends = figure.edges.iter().map(|it| self.bend(corners[it[0]], corners[it[1]]));
            let centre = match is_complete {
                true => cells.position(element, element.nodes - 1)?,
                false => add_scaled(centroid(corners.map(point)), 3.0, centroid(bends)),
            };
            let apex = cells.order.lowest(&corners);
            self.lead(corners[apex], corners[OPPOSITE[apex]], centre);
        }
        Ok(())
    }
}

/// The mean of four vectors around a face, which rounds alike in either sense.
fn mean_around([a, b, c, d]: [Point; 4]) -> Point {
    centroid([centroid([a, c]), centroid([b, d])])
}

/// Whether the corners of a quadrilateral and its centre lie in one plane.
fn is_flat(p: [Point; 4], centre: Point) -> bool {
    let diagonals = [0, 1].map(|k| difference(p[k + 2], p[k]));
    let normal = cross(diagonals[0], diagonals[1]);
    let tolerance = ROUNDING * norm(diagonals[0]) * norm(normal);
    p.iter().all(|&corner| dot(difference(corner, centre), normal).abs() <= tolerance)
}
