//! From the elements of a file to distinct simplices on the nodes that they use.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cursor::Cursor;
use super::sections::{MshContents, MshElement};
use super::{Group, RawMesh};
use crate::input::Diagnostic;
use crate::mesh::curved::{Bends, BentEdges};
use crate::mesh::entities::key;
use crate::mesh::{AffineMap, Point, Shape, centroid, cross, difference, dot, norm};

/// A cell is flat if its determinant is below this, in units of its longest edge.
const FLAT: f64 = 1e-12;

/// Lengths that differ by less than this fraction are equal but for the mesher's rounding.
const ROUNDING: f64 = 1e-8;

/// Makes cells of the elements of the highest dimension, and facets of those one lower.
pub(super) fn build(
    contents: &MshContents,
    cursor: &Cursor,
    curved: bool,
) -> Result<(RawMesh, Vec<Diagnostic>), Diagnostic> {
    let name = cursor.name();
    let dim = contents.elements.iter().map(|element| element.shape.dim).max().unwrap_or(0);
    if dim < 2 {
        return Err(Diagnostic::error(format!("`{name}` has no triangles or tetrahedra")).help(
            "Gmsh saves only the elements of physical groups, if there are any: \
             give the domain a `Physical Surface` or `Physical Volume`",
        ));
    }
    let mesh = MeshBuilder { contents, cursor, dim };
    let mut cells = mesh.cells()?;

    let mut numbers = vec![None; contents.points.len()];
    for &node in &cells {
        numbers[node as usize] = Some(0);
    }
    let mut points = Vec::new();
    for (number, &[x, y, z]) in numbers.iter_mut().zip(&contents.points) {
        if let Some(number) = number {
            *number = points.len() as u32;
            points.push([x, y, if dim == 2 { 0.0 } else { z }]);
        }
    }
    for node in &mut cells {
        *node = numbers[*node as usize].unwrap_or_default();
    }
    let bends = if curved { mesh.bends()? } else { BentEdges::default() };
    let renumber = |ends: [u32; 2]| ends.map(|node| numbers[node as usize].unwrap_or_default());
    let bends = bends.into_iter().map(|(ends, bend)| (renumber(ends), bend)).collect();
    let (groups, detached) = mesh.groups(&numbers)?;

    let has_lost_groups = groups.is_empty() && contents.names.keys().any(|key| key.0 == dim - 1);
    let shapes = || mesh.elements(dim).map(|element| element.shape);
    let notes = [
        (
            !curved && shapes().any(|s| !s.quadratic_edges().is_empty()),
            "cells of higher order are read by their corners; `-mesh_curved` keeps their shape",
        ),
        (
            shapes().any(|s| s.nodes > s.corners && s.quadratic_edges().is_empty()),
            "cells of higher order are read by their corners; only those of `gmsh -order 2` can be curved",
        ),
        (shapes().any(|s| s.corners > dim + 1), "each quadrilateral is split into two triangles"),
        (has_lost_groups, super::SAVE_ALL),
        (detached, "facets of physical groups that lie on no cell are left out"),
    ];
    let notes = notes.into_iter().filter(|&(applies, _)| applies);
    let notes = notes.map(|(_, note)| Diagnostic::note(format!("in `{name}`, {note}")));
    let is_periodic = contents.is_periodic;
    Ok((RawMesh { dim, points, cells, groups, bends, is_periodic }, notes.collect()))
}

struct MeshBuilder<'a> {
    contents: &'a MshContents,
    cursor: &'a Cursor<'a>,
    dim: usize,
}

impl MeshBuilder<'_> {
    fn elements(&self, dim: usize) -> impl Iterator<Item = &MshElement> {
        self.contents.elements.iter().filter(move |element| element.shape.dim == dim)
    }

    /// The cells, as positions in the file's list of nodes.
    fn cells(&self) -> Result<Vec<u32>, Diagnostic> {
        let mut cells = Distinct::default();
        let mut height = None;
        // For each facet, the element that lies on either side of it.
        let mut sharers = FxHashMap::<[u32; 4], [Option<&MshElement>; 2]>::default();
        for element in self.elements(self.dim) {
            for cell in self.simplices(element)? {
                let p = cell.map(|node| self.contents.points[node as usize]);
                let p = &p[..=self.dim];
                let edges = p.iter().flat_map(|&a| p.iter().map(move |&b| difference(b, a)));
                let longest = edges.map(|edge| dot(edge, edge)).fold(0.0, f64::max).sqrt();
                let z = *height.get_or_insert(p[0][2]);
                let in_plane = |p: &Point| (p[2] - z).abs() <= ROUNDING * longest.max(z.abs());
                if self.dim == 2 && !p.iter().all(in_plane) {
                    return Err(self.error(element, &format!("leaves the plane z = {z}")).help(
                        "a 2D mesh must be parallel to the xy-plane; a 3D mesh needs tetrahedra, \
                         so mesh it with `gmsh -3` and give it a `Physical Volume`",
                    ));
                }
                let edge = |i: usize| difference(p[i], p[0]).map(|x| x / longest);
                let third = if self.dim == 2 { [0.0, 0.0, 1.0] } else { edge(3) };
                let determinant = dot(cross(edge(1), edge(2)), third);
                if determinant.is_nan() || determinant.abs() < FLAT {
                    let measure = if self.dim == 2 { "area" } else { "volume" };
                    return Err(self.error(element, &format!("is flat: it has no {measure}")));
                }
                let is_new = cells.insert(&cell[..=self.dim]);
                for side in (0..=self.dim).filter(|_| is_new) {
                    let facet = (0..=self.dim).filter(|&k| k != side).map(|k| cell[k]);
                    let facet = key(facet);
                    let sides = sharers.entry(facet).or_default();
                    let was_full = sides.iter().all(Option::is_some);
                    if let Some(other) = sides[self.side_of(facet, cell[side])].replace(element) {
                        return Err(self.overlap(element, other, was_full));
                    }
                }
            }
        }
        Ok(cells.vertices)
    }

    /// The edges of second-order cells that are not straight, by positions in the file's nodes.
    /// Refuses a cell that they fold.
    fn bends(&self) -> Result<BentEdges, Diagnostic> {
        let points = &self.contents.points;
        let mut edges = BentEdges::default();
        for element in self.elements(self.dim) {
            let mut half_sum = [0.0; 3];
            for (ends, &middle) in element.shape.quadratic_edges().iter().zip(&element.middles) {
                let a = self.node(element, element.corners[ends[0]])?;
                let b = self.node(element, element.corners[ends[1]])?;
                let [from, to, middle] =
                    [a, b, self.node(element, middle)?].map(|it| points[it as usize]);
                let mut bend = difference(middle, centroid([from, to]));
                bend[self.dim..].fill(0.0);
                if norm(bend) <= ROUNDING * norm(difference(from, to)) {
                    bend = [0.0; 3];
                }
                if *edges.entry([a.min(b), a.max(b)]).or_insert(bend) != bend {
                    return Err(
                        self.error(element, "bends an edge otherwise than its neighbour does")
                    );
                }
                half_sum = [0, 1, 2].map(|axis| half_sum[axis] + 0.5 * bend[axis]);
            }
            // The diagonal of a quadrilateral follows its sides, or a thin one would fold.
            if let Some([a, _, c, _]) = self.simplices(element)?.nth(1) {
                edges.insert([a.min(c), a.max(c)], half_sum);
            }
        }
        edges.retain(|_, bend| *bend != [0.0; 3]);

        let shape = Shape::simplex(self.dim);
        for element in self.elements(self.dim).take_while(|_| !edges.is_empty()) {
            for cell in self.simplices(element)? {
                let bends = Bends::of_cell(shape, &edges, &cell);
                if bends.is_some_and(|bends| bends.fold(&AffineMap::new(shape, points, &cell))) {
                    return Err(self.error(element, "is so curved that its map folds over").help(
                        "refine the mesh along the curved boundary, set `Mesh.HighOrderOptimize = 2` \
                         in Gmsh, or give `-mesh_curved false`",
                    ));
                }
            }
        }
        Ok(edges)
    }

    /// The position in the file's list of the node with this tag.
    fn node(&self, element: &MshElement, tag: u64) -> Result<u32, Diagnostic> {
        let missing = || self.error(element, &format!("has node {tag}, which is not defined"));
        Ok(*self.contents.nodes.get(&tag).ok_or_else(missing)? as u32)
    }

    /// On which side of a facet, 0 or 1, a node lies.
    fn side_of(&self, facet: [u32; 4], node: u32) -> usize {
        let point = |node: u32| self.contents.points[node as usize];
        let edge = |end: u32| difference(point(end), point(facet[0]));
        let second = if self.dim == 2 { [0.0, 0.0, 1.0] } else { edge(facet[2]) };
        usize::from(dot(cross(edge(facet[1]), second), edge(node)) > 0.0)
    }

    /// The error for two elements on the same side of a facet, which may have a third across it.
    fn overlap(&self, element: &MshElement, other: &MshElement, has_third: bool) -> Diagnostic {
        if has_third {
            let error = self.error(element, "has a facet that two other cells share");
            return error.help("cells overlap here: see whether a region is meshed twice");
        }
        self.error(element, &format!("overlaps its neighbour, element {}", other.tag))
            .help("the mesh is folded here: a node has been moved across a side of its cell")
    }

    /// The groups of facets in the new `numbers` of the nodes, and whether any facet was left out
    /// for having a node that no cell uses.
    fn groups(&self, numbers: &[Option<u32>]) -> Result<(Vec<Group>, bool), Diagnostic> {
        let mut groups = BTreeMap::<i32, Distinct>::new();
        let mut detached = false;
        for element in self.elements(self.dim - 1) {
            let Some(tags) = self.contents.groups.get(&(self.dim - 1, element.owner)) else {
                continue;
            };
            for facet in self.simplices(element)? {
                let facet = facet[..self.dim].iter().map(|&node| numbers[node as usize]);
                match facet.collect::<Option<Vec<_>>>() {
                    Some(facet) => {
                        for &tag in tags {
                            groups.entry(tag).or_default().insert(&facet);
                        }
                    }
                    None => detached |= !tags.is_empty(),
                }
            }
        }
        let groups = groups.into_iter().map(|(tag, facets)| {
            let name = self.contents.names.get(&(self.dim - 1, tag)).map(|name| normalise(name));
            let name = name.filter(|name| !name.is_empty() && *name != tag.to_string());
            Group {
                names: name.into_iter().chain([tag.to_string()]).collect(),
                facets: facets.vertices,
            }
        });
        Ok((groups.collect(), detached))
    }

    /// The one simplex of an element, or the two of a quadrilateral, each padded to four nodes.
    fn simplices(
        &self,
        element: &MshElement,
    ) -> Result<impl Iterator<Item = [u32; 4]>, Diagnostic> {
        let mut nodes = [0; 4];
        for (node, tag) in nodes.iter_mut().zip(&element.corners[..element.shape.corners]) {
            *node = self.node(element, *tag)?;
        }
        if element.shape.corners == element.shape.dim + 1 {
            return Ok([nodes; 2].into_iter().take(1));
        }
        let first = diagonal(nodes.map(|node| self.contents.points[node as usize]))
            .ok_or_else(|| self.error(element, "is flat or crosses itself"))?;
        nodes.rotate_left(first);
        let [a, b, c, d] = nodes;
        Ok([[a, b, c, 0], [c, d, a, 0]].into_iter().take(2))
    }

    fn error(&self, element: &MshElement, what: &str) -> Diagnostic {
        self.cursor.error_at(element.offset, format!("element {} {what}", element.tag))
    }
}

/// Simplices in the order of their first appearance.
#[derive(Default)]
struct Distinct {
    vertices: Vec<u32>,
    seen: FxHashSet<[u32; 4]>,
}

impl Distinct {
    /// Says whether the simplex is new.
    fn insert(&mut self, simplex: &[u32]) -> bool {
        let is_new = self.seen.insert(key(simplex.iter().copied()));
        if is_new {
            self.vertices.extend(simplex);
        }
        is_new
    }
}

/// The corner, 0 or 1, from which to cut a quadrilateral: along a diagonal that lies inside it,
/// the shorter if both do, and in a tie the one that reaches furthest against a fixed direction.
fn diagonal(p: [Point; 4]) -> Option<usize> {
    /// Oblique, so that no edge of a structured grid is normal to it.
    const DIRECTION: Point = [1.0, 0.618_034, 0.414_214];

    let along = |i: usize| difference(p[i + 2], p[i]);
    let length = |i| dot(along(i), along(i));
    let inside = |i: usize| {
        let normal = |k: usize| cross(along(i), difference(p[(i + k) % 4], p[i]));
        let is_flat = |k| dot(normal(k), normal(k)).sqrt() < FLAT * length(i);
        dot(normal(1), normal(3)) < 0.0 && !is_flat(1) && !is_flat(3)
    };
    let reach = |i: usize| dot(p[i], DIRECTION).min(dot(p[i + 2], DIRECTION));
    let tie = (length(0) - length(1)).abs() <= ROUNDING * length(0).max(length(1));
    let best = usize::from(if tie { reach(1) < reach(0) } else { length(1) < length(0) });
    [best, 1 - best].into_iter().find(|&i| inside(i))
}

/// A physical name as part of an option's name: lower-case words joined by `_`.
fn normalise(name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}
