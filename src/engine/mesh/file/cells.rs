//! From the elements of a file to distinct simplices on the nodes that they use.

use rustc_hash::{FxHashMap, FxHashSet};

use super::contents::{Contents, Element};
use super::cursor::Cursor;
use super::split::{Corners, FLAT, Order, diagonal};
use crate::input::Diagnostic;
use crate::linalg::NONE;
use crate::mesh::curved::ROUNDING;
use crate::mesh::entities::key;
use crate::mesh::geometry::{Point, cross, difference, dot};

/// For each facet of a simplex, the element that lies on either side of it.
pub(super) type Sharers<'a> = FxHashMap<[u32; 4], [Option<&'a Element>; 2]>;

/// The elements that make up the mesh. Their corners are its vertices, in the order of the file.
pub(super) struct Cells<'a> {
    pub contents: &'a Contents,
    cursor: &'a Cursor<'a>,
    pub dim: usize,
    pub elements: &'a [&'a Element],
    pub points: Vec<Point>,
    /// The vertex that each of the file's nodes is, or `NONE`.
    vertices: Vec<u32>,
    pub order: Order,
}

impl<'a> Cells<'a> {
    /// There is at least one element. `twins` are pairs of vertices that a period joins.
    pub fn new(
        contents: &'a Contents,
        cursor: &'a Cursor<'a>,
        elements: &'a [&'a Element],
        twins: &[[u32; 2]],
    ) -> Result<Self, Diagnostic> {
        let mut vertices = vec![NONE; contents.points.len()];
        for element in elements {
            for k in 0..element.figure.corners {
                vertices[contents.node(cursor, element, k)?] = 0;
            }
        }
        let mut points = Vec::new();
        for (vertex, &point) in vertices.iter_mut().zip(&contents.points).filter(|it| *it.0 == 0) {
            *vertex = points.len() as u32;
            points.push(point);
        }
        let (dim, order) = (elements[0].figure.dim, Order::new(&[], &[], &[]));
        let mut cells = Self { contents, cursor, dim, elements, points, vertices, order };
        if dim == 3 {
            let split = elements.iter().filter(|element| !element.figure.is_simplex());
            let solids = split.map(|element| Ok((element.figure, cells.corners(element)?)));
            let solids: Vec<_> = solids.collect::<Result<_, Diagnostic>>()?;
            cells.order = Order::new(&cells.points, &solids, twins);
        }
        Ok(cells)
    }

    /// The vertices at the corners of any element, with `NONE` for a node that no cell has.
    pub fn corners(&self, element: &Element) -> Result<Corners, Diagnostic> {
        let mut corners = Corners::default();
        for (k, corner) in corners[..element.figure.corners].iter_mut().enumerate() {
            *corner = self.vertices[self.contents.node(self.cursor, element, k)?];
        }
        Ok(corners)
    }

    /// Where an element's node `k` lies.
    pub fn position(&self, element: &Element, k: usize) -> Result<Point, Diagnostic> {
        Ok(self.contents.points[self.contents.node(self.cursor, element, k)?])
    }

    /// The simplices of one of the elements, each padded to four vertices.
    pub fn simplices(&self, element: &Element) -> Result<Vec<[u32; 4]>, Diagnostic> {
        let corners = self.corners(element)?;
        let mut first = [0, 1, 2, 3].map(|k| corners[k]);
        if element.figure.is_simplex() {
            return Ok(vec![first]);
        } else if self.dim == 3 {
            return Ok(self.order.tetrahedra(element.figure, &corners));
        }
        let start = diagonal(first.map(|vertex| self.points[vertex as usize]))
            .ok_or_else(|| self.error(element, "is flat or crosses itself"))?;
        first.rotate_left(start);
        let [a, b, c, d] = first;
        Ok(vec![[a, b, c, 0], [c, d, a, 0]])
    }

    /// The vertices of all simplices in turn, unless some are flat or overlap.
    pub fn checked_simplices(&self) -> Result<(Vec<u32>, Sharers<'a>), Diagnostic> {
        let mut distinct = Distinct::default();
        let mut sharers = Sharers::default();
        for &element in self.elements {
            let simplices = self.simplices(element)?;
            self.check_shape(element, &simplices)?;
            for cell in simplices.iter().filter(|cell| distinct.insert(&cell[..=self.dim])) {
                for side in 0..=self.dim {
                    let facet = key((0..=self.dim).filter(|&k| k != side).map(|k| cell[k]));
                    let sides = sharers.entry(facet).or_default();
                    let was_full = sides.iter().all(Option::is_some);
                    let own = self.side_of(facet, self.points[cell[side] as usize]);
                    if let Some(other) = sides[own].replace(element) {
                        return Err(self.overlap(element, other, was_full));
                    }
                }
            }
        }
        Ok((distinct.vertices, sharers))
    }

    /// Refuses an element that leaves the plane, or whose `simplices` are flat or turn both ways.
    fn check_shape(&self, element: &Element, simplices: &[[u32; 4]]) -> Result<(), Diagnostic> {
        let z = self.position(self.elements[0], 0)?[2];
        let mut signs = [0; 2];
        for cell in simplices {
            let p = cell.map(|vertex| self.points[vertex as usize]);
            let p = &p[..=self.dim];
            let edges = p.iter().flat_map(|&a| p.iter().map(move |&b| difference(b, a)));
            let longest = edges.map(|edge| dot(edge, edge)).fold(0.0, f64::max).sqrt();
            let in_plane = |p: &Point| (p[2] - z).abs() <= ROUNDING * longest.max(z.abs());
            if self.dim == 2 && !p.iter().all(in_plane) {
                return Err(self.error(element, &format!("leaves the plane z = {z}")).help(
                    "a 2D mesh must be parallel to the xy-plane; a 3D mesh needs solid cells, \
                     so mesh it with `gmsh -3` and give it a `Physical Volume`",
                ));
            }
            let edge = |i: usize| difference(p[i], p[0]).map(|x| x / longest);
            let third = if self.dim == 2 { [0.0, 0.0, 1.0] } else { edge(3) };
            let determinant = dot(cross(edge(1), edge(2)), third);
            if determinant.abs() >= FLAT {
                signs[usize::from(determinant > 0.0)] += 1;
            }
        }
        if signs == [0, 0] || (self.dim == 2 && !signs.contains(&simplices.len())) {
            let measure = if self.dim == 2 { "area" } else { "volume" };
            Err(self.error(element, &format!("is flat: it has no {measure}")))
        } else if !signs.contains(&simplices.len()) {
            Err(self.error(element, "is too twisted to be split into tetrahedra").help(
                "see that its nodes are in the right order; if it is thin and its faces are warped, \
                 refine the mesh along the wall",
            ))
        } else {
            Ok(())
        }
    }

    /// On which side of a facet, 0 or 1, a point lies.
    pub fn side_of(&self, facet: [u32; 4], point: Point) -> usize {
        let origin = self.points[facet[0] as usize];
        let edge = |end: u32| difference(self.points[end as usize], origin);
        let second = if self.dim == 2 { [0.0, 0.0, 1.0] } else { edge(facet[2]) };
        usize::from(dot(cross(edge(facet[1]), second), difference(point, origin)) > 0.0)
    }

    /// The error for two elements on the same side of a facet, which may have a third across it.
    fn overlap(&self, element: &Element, other: &Element, has_third: bool) -> Diagnostic {
        if has_third {
            let error = self.error(element, "has a facet that two other cells share");
            return error.help("cells overlap here: see whether a region is meshed twice");
        }
        self.error(element, &format!("overlaps its neighbour, element {}", other.tag))
            .help("the mesh is folded here: a node has been moved across a side of its cell")
    }

    pub fn error(&self, element: &Element, what: &str) -> Diagnostic {
        element.error(self.cursor, what)
    }
}

/// Simplices in the order of their first appearance.
#[derive(Default)]
pub(super) struct Distinct {
    pub vertices: Vec<u32>,
    seen: FxHashSet<[u32; 4]>,
}

impl Distinct {
    /// Says whether the simplex is new.
    pub fn insert(&mut self, simplex: &[u32]) -> bool {
        let is_new = self.seen.insert(key(simplex.iter().copied()));
        if is_new {
            self.vertices.extend(simplex);
        }
        is_new
    }
}
