//! Small meshes of any kind of cell, written as Gmsh and SU2 write them.

use std::collections::HashMap;
use std::fmt::Write;

use crate::common::{Run, folder_with, run_in};

pub type Point = [f64; 3];
pub type Map = fn(Point) -> Point;

/// What a square or a cube of the grid is filled with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fill {
    Triangles,
    Quadrilateral,
    Tetrahedra,
    Pyramids,
    Prisms,
    Hexahedron,
}

impl Fill {
    /// The corners of each cell. The bits of a digit are its coordinates, and 8 is the centre.
    fn cells(self) -> &'static str {
        match self {
            Self::Triangles => "013 032",
            Self::Quadrilateral => "0132",
            Self::Tetrahedra => "0137 0157 0237 0267 0457 0467",
            Self::Pyramids => "01328 45768 01548 23768 02648 13758",
            Self::Prisms => "013457 032476",
            Self::Hexahedron => "01324576",
        }
    }
}

/// Gmsh's types of first order, incomplete and complete, and SU2's type. Then the corners that each
/// further node lies between, on the edges and elsewhere, those of each facet, and another order in
/// which the corners may come.
type Figure = ([usize; 4], &'static str, &'static str, &'static str, &'static str);

#[rustfmt::skip]
fn figure(dim: usize, corners: usize) -> Figure {
    match (dim, corners) {
        (1, _) => ([1, 8, 8, 3], "01", "", "", "10"),
        (2, 3) => ([2, 9, 9, 5], "01 12 20", "", "01 12 20", "210"),
        (2, _) => ([3, 16, 10, 9], "01 12 23 30", "0123", "01 12 23 30", "1230"),
        (_, 4) => ([4, 11, 11, 10], "01 12 20 30 32 31", "", "012 013 023 123", "3102"),
        (_, 5) => ([7, 19, 14, 14], "01 03 04 12 14 23 24 34", "0123", "0123 014 124 234 304", "32104"),
        (_, 6) => ([6, 18, 13, 13], "01 02 03 12 14 25 34 35 45", "0143 0253 1254", "012 345 0143 0253 1254", "453120"),
        _ => (
            [5, 17, 12, 12],
            "01 03 04 12 15 23 26 37 45 47 56 67",
            "0123 0154 0374 1265 2376 4567 01234567",
            "0123 0154 0374 1265 2376 4567",
            "15620473",
        ),
    }
}

/// The points that the digits of each word pick.
fn pick(words: &str, points: &[Point]) -> Vec<Vec<Point>> {
    let word = |word: &str| word.bytes().map(|digit| points[usize::from(digit - b'0')]).collect();
    words.split_whitespace().map(word).collect()
}

fn mean(points: &[Point]) -> Point {
    [0, 1, 2].map(|a| points.iter().map(|point| point[a]).sum::<f64>() / points.len() as f64)
}

/// The nodes beyond the corners.
#[derive(Clone, Copy, Debug)]
pub enum Nodes {
    None,
    Incomplete,
    Complete,
}

/// A grid on the unit square or cube, with the boundaries of a `-mesh_box`, and a map that shapes it.
/// Nodes that it takes to one place are one node.
#[derive(Clone)]
pub struct Sketch {
    dim: usize,
    /// The dimension, the corners and the group of each element.
    elements: Vec<(usize, Vec<Point>, &'static str)>,
    pub map: Map,
    /// Where the nodes beyond the corners follow the map. Elsewhere they lie between the corners.
    pub bent: fn(Point) -> bool,
}

impl Sketch {
    pub fn new(counts: &[usize], fill: Fill, map: Map) -> Self {
        Self::mixed(counts, &|_| (fill, "fluid"), map)
    }

    /// `fill` gives the cells and the group of the square or cube with a centre.
    pub fn mixed(counts: &[usize], fill: &dyn Fn(Point) -> (Fill, &'static str), map: Map) -> Self {
        let (dim, mut elements) = (counts.len(), Vec::new());
        for at in 0..counts.iter().product() {
            let coordinate = |corner: usize, a: usize| {
                let layer = |n| at / counts[..a].iter().product::<usize>() % n + (corner >> a & 1);
                counts.get(a).map_or(0.0, |&n| layer(n) as f64 / n as f64)
            };
            let mut points = Vec::from_iter((0..8).map(|it| [0, 1, 2].map(|a| coordinate(it, a))));
            points.push(mean(&points));
            let (fill, group) = fill(points[8]);
            elements.extend(pick(fill.cells(), &points).into_iter().map(|cell| (dim, cell, group)));
        }
        let sides = ["left", "right", "bottom", "top", "back", "front"].into_iter().take(2 * dim);
        sides.enumerate().fold(Self { dim, elements, map, bent: |_| true }, |sketch, (k, name)| {
            sketch.named(name, &|point| point[k / 2] == (k % 2) as f64)
        })
    }

    /// With a group of the facets at all of whose corners `holds`.
    pub fn named(mut self, name: &'static str, holds: &dyn Fn(Point) -> bool) -> Self {
        let cells = self.elements.iter().filter(|element| element.0 == self.dim);
        let facets =
            cells.flat_map(|(dim, corners, _)| pick(figure(*dim, corners.len()).3, corners));
        let facets: Vec<_> = facets.filter(|facet| facet.iter().all(|&it| holds(it))).collect();
        self.elements.extend(facets.into_iter().map(|facet| (self.dim - 1, facet, name)));
        self
    }

    /// With the cells of one group in another too.
    pub fn also_in(mut self, group: &str, other: &'static str) -> Self {
        let own = self.elements.iter().filter(|element| element.2 == group);
        let copies: Vec<_> = own.map(|(dim, corners, _)| (*dim, corners.clone(), other)).collect();
        self.elements.extend(copies);
        self
    }

    /// The same mesh, with its elements, their corners and its nodes in other orders.
    pub fn renumbered(mut self) -> Self {
        self.elements.reverse();
        for (k, (dim, corners, _)) in self.elements.iter_mut().enumerate() {
            for _ in 0..k % 3 {
                *corners = pick(figure(*dim, corners.len()).4, corners).concat();
            }
        }
        self
    }

    /// The points, and those of each element.
    fn number(&self, nodes: Nodes) -> (Vec<Point>, Vec<Vec<usize>>) {
        let (mut points, mut numbers) = (Vec::new(), HashMap::new());
        let mut number = |between: Vec<Point>| {
            let point = match (self.bent)(mean(&between)) {
                true => (self.map)(mean(&between)),
                false => mean(&Vec::from_iter(between.into_iter().map(self.map))),
            };
            *numbers.entry(point.map(|x| (1e9 * x + 0.123).floor() as i64)).or_insert_with(|| {
                points.push(point);
                points.len() - 1
            })
        };
        let of_element = |(dim, corners, _): &(usize, Vec<Point>, _)| {
            let (_, edges, others, ..) = figure(*dim, corners.len());
            let further = pick(&[edges, others][..nodes as usize].join(" "), corners);
            corners.iter().map(|&corner| vec![corner]).chain(further).map(&mut number).collect()
        };
        let elements = self.elements.iter().map(of_element).collect();
        (points, elements)
    }

    /// The dimension and the name of each group, by name.
    fn groups(&self) -> Vec<(usize, &'static str)> {
        let groups = self.elements.iter().map(|element| (element.0, element.2));
        std::collections::BTreeSet::from_iter(groups).into_iter().collect()
    }

    pub fn gmsh(&self, nodes: Nodes) -> String {
        let ((points, elements), groups) = (self.number(nodes), self.groups());
        let mut text =
            format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{}\n", groups.len());
        for (k, (dim, name)) in groups.iter().enumerate() {
            writeln!(text, "{dim} {} \"{name}\"", k + 1).unwrap();
        }
        writeln!(text, "$EndPhysicalNames\n$Nodes\n{}", points.len()).unwrap();
        for (k, [x, y, z]) in points.iter().enumerate() {
            writeln!(text, "{} {x:e} {y:e} {z:e}", k + 1).unwrap();
        }
        writeln!(text, "$EndNodes\n$Elements\n{}", elements.len()).unwrap();
        for (k, ((dim, corners, group), own)) in self.elements.iter().zip(elements).enumerate() {
            let kind = figure(*dim, corners.len()).0[nodes as usize];
            let group = groups.iter().position(|it| it.1 == *group).unwrap() + 1;
            let own: Vec<_> = own.iter().map(|node| (node + 1).to_string()).collect();
            writeln!(text, "{} {kind} 2 {group} {group} {}", k + 1, own.join(" ")).unwrap();
        }
        text + "$EndElements\n"
    }

    pub fn su2(&self) -> String {
        let (points, elements) = self.number(Nodes::None);
        let list = |keyword: &str, is_wanted: &dyn Fn(usize, &str) -> bool| {
            let wanted = self.elements.iter().zip(&elements).filter(|it| is_wanted(it.0.0, it.0.2));
            let line = |(element, own): (&(usize, _, _), &Vec<usize>)| {
                let own: Vec<_> = own.iter().map(usize::to_string).collect();
                format!("{} {}\n", figure(element.0, own.len()).0[3], own.join(" "))
            };
            let lines: Vec<String> = wanted.map(line).collect();
            format!("{keyword}= {}\n{}", lines.len(), lines.concat())
        };
        let cells = list("NELEM", &|dim, _| dim == self.dim);
        let mut text = format!("NDIME= {}\n{cells}NPOIN= {}\n", self.dim, points.len());
        for (k, point) in points.iter().enumerate() {
            let coordinates: Vec<_> = point[..self.dim].iter().map(|x| format!("{x:e}")).collect();
            writeln!(text, "{} {k}", coordinates.join(" ")).unwrap();
        }
        let markers: Vec<_> = self.groups().into_iter().filter(|it| it.0 < self.dim).collect();
        writeln!(text, "NMARK= {}", markers.len()).unwrap();
        for (_, name) in markers {
            write!(text, "MARKER_TAG= {name}\n{}", list("MARKER_ELEMS", &|_, it| it == name))
                .unwrap();
        }
        text
    }
}

/// Solves a flow on the mesh with this text, in a file that is called `mesh`.
pub fn solve_on(mesh: &str, options: &str) -> Run {
    let folder = folder_with(&[("mesh", mesh), ("a.case", "-mesh_file mesh")]);
    run_in(folder.path(), None, &format!("solve a.case {options} --threads 1"))
}

/// Checks that two runs report the same quantities, to within a share of the largest.
#[track_caller]
pub fn assert_same_quantities(ours: &Run, theirs: &Run, tolerance: f64) {
    let names = || ours.steps()[0]["quantities"].as_object().unwrap().keys();
    let largest = names().map(|name| ours.quantity(name).abs()).fold(0.0, f64::max);
    for name in names() {
        let [a, b] = [ours, theirs].map(|run| run.quantity(name));
        assert!((a - b).abs() <= tolerance * largest, "{name} is {a}, and not {b}");
    }
}
