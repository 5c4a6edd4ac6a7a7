//! A solution sampled at the points of linear or quadratic cells, as viewers want it.

use super::fields::Function;
use crate::fem::Element;
use crate::flow::Flow;
use crate::flow::law::point::{PRESSURE, TEMPERATURE, VELOCITY};
use crate::flow::level::Level;
use crate::mesh::entities::Entities;
use crate::mesh::{BarycentricNode, Point, Shape, add_scaled};

/// A rank's own cells, each with positive orientation and its points in VTK's order.
pub struct Piece {
    pub dim: usize,
    /// VTK's number for the type of the cells, and the points in each.
    pub cell_type: u8,
    pub cell_len: usize,
    pub points: Vec<Point>,
    pub cells: Vec<u32>,
    pub velocity: Vec<[f64; 3]>,
    pub pressure: Pressure,
    /// At the points, if the flow has one.
    pub temperature: Option<Vec<f64>>,
}

pub enum Pressure {
    AtPoints(Vec<f64>),
    InCells(Vec<f64>),
}

/// How VTK knows a shape.
struct Template {
    /// The linear and the quadratic type.
    types: [u8; 2],
    /// The points of the quadratic cell, the corners first.
    sites: &'static [BarycentricNode<'static>],
    /// The same points in the order that reverses the orientation.
    mirrored: &'static [usize],
}

fn template(shape: Shape) -> Template {
    match shape {
        Shape::Triangle => Template {
            types: [5, 22],
            sites: &[&[0], &[1], &[2], &[0, 1], &[1, 2], &[0, 2]],
            mirrored: &[0, 2, 1, 5, 4, 3],
        },
        Shape::Quadrilateral => Template {
            types: [9, 23],
            sites: &[&[0], &[1], &[3], &[2], &[0, 1], &[1, 3], &[2, 3], &[0, 2]],
            mirrored: &[0, 3, 2, 1, 7, 6, 5, 4],
        },
        Shape::Tetrahedron => Template {
            types: [10, 24],
            sites: &[&[0], &[1], &[2], &[3], &[0, 1], &[1, 2], &[0, 2], &[0, 3], &[1, 3], &[2, 3]],
            mirrored: &[0, 2, 1, 3, 6, 5, 4, 7, 9, 8],
        },
    }
}

/// The points of a rank's piece, as sites of its cells.
pub(super) struct PiecePoints {
    pub sites: &'static [BarycentricNode<'static>],
    entities: Entities,
    /// The owned cells come first, and so do the points that they reach.
    count: usize,
}

impl PiecePoints {
    pub fn new(level: &Level) -> Self {
        let mesh = level.mesh();
        let sites = template(mesh.shape).sites;
        let is_quadratic = bends(&level.velocity().element) || level.case.domain.is_curved();
        let sites = if is_quadratic { sites } else { &sites[..mesh.shape.corners()] };
        let entities = mesh.number_apart(sites);
        let count = entities.first.partition_point(|&at| at / sites.len() < mesh.owned());
        Self { sites, entities, count }
    }

    /// For each point, a cell and the site there.
    fn homes(&self) -> impl Iterator<Item = (usize, usize)> {
        self.entities.first[..self.count]
            .iter()
            .map(|&at| (at / self.sites.len(), at % self.sites.len()))
    }

    /// A field's basis at each site.
    fn bases(&self, field: &Function) -> Vec<Vec<f64>> {
        let element = &field.space.element;
        self.sites.iter().map(|site| element.values(element.shape.reference_point(site))).collect()
    }

    /// The values of a continuous field.
    pub fn sample(&self, field: &Function) -> Vec<Point> {
        let bases = self.bases(field);
        self.homes().map(|(cell, site)| field.at(cell, &bases[site])).collect()
    }

    /// At each point, the mean of those `values` whose cell and site are there, or else zero. The
    /// ghost cells complete the cells around each point.
    pub fn mean(&self, values: impl Iterator<Item = (usize, usize, Point)>) -> Vec<Point> {
        let mut sums = vec![([0.0; 3], 0.0_f64); self.count];
        for (cell, site, value) in values {
            let point = self.entities.of_cells[cell * self.sites.len() + site];
            if let Some((sum, count)) = sums.get_mut(point as usize) {
                *sum = add_scaled(*sum, 1.0, value);
                *count += 1.0;
            }
        }
        sums.into_iter().map(|(sum, count)| sum.map(|x| x / count.max(1.0))).collect()
    }
}

impl Flow {
    /// This rank's share of the solution `x`. In an enclosed flow the pressure has zero mean. A
    /// pressure that jumps at a point has the mean of its values there. Collective.
    pub fn piece(&self, x: &[f64]) -> Piece {
        self.piece_above(self.level.survey.datum, x)
    }

    /// The same for temperatures that count from a `datum`, which for a disturbance is zero. Collective.
    pub(super) fn piece_above(&self, datum: f64, x: &[f64]) -> Piece {
        let mesh = &*self.level.velocity().mesh;
        let fields = self.split(x);
        let (u, p) = (&fields[VELOCITY], &fields[PRESSURE]);
        let Template { types, mirrored, .. } = template(mesh.shape);
        let points = PiecePoints::new(&self.level);
        let n = points.sites.len();
        let mut cells = Vec::with_capacity(mesh.owned() * n);
        for (cell, points) in points.entities.of_cells.chunks(n).take(mesh.owned()).enumerate() {
            let reversed = mesh.affine_map(cell).reverses();
            cells.extend((0..n).map(|k| points[if reversed { mirrored[k] } else { k }]));
        }
        let mean = self.pressure_level(x);
        let reported = |value: Point| self.level.case.density() * (value[0] - mean);
        let pressure = if p.space.element.len() == 1 {
            Pressure::InCells((0..mesh.owned()).map(|cell| reported(p.at(cell, &[1.0]))).collect())
        } else if p.space.element.family.is_discontinuous() {
            let bases = points.bases(p);
            let values =
                (0..mesh.len() * n).map(|at| (at / n, at % n, p.at(at / n, &bases[at % n])));
            Pressure::AtPoints(points.mean(values).into_iter().map(reported).collect())
        } else {
            Pressure::AtPoints(points.sample(p).into_iter().map(reported).collect())
        };
        Piece {
            dim: mesh.shape.dim(),
            cell_type: types[usize::from(n > mesh.shape.corners())],
            cell_len: n,
            points: points
                .homes()
                .map(|(cell, site)| mesh.position(cell, points.sites[site]))
                .collect(),
            cells,
            velocity: points.sample(u),
            temperature: fields
                .get(TEMPERATURE)
                .map(|it| points.sample(it).iter().map(|it| it[0] + datum).collect()),
            pressure,
        }
    }
}

/// Whether an element's functions can be other than linear along an edge.
fn bends(element: &Element) -> bool {
    let edge = element.shape.entities(1)[0];
    let [a, b, middle] = [&edge[..1], &edge[1..], edge]
        .map(|site| element.values(element.shape.reference_point(site)));
    (0..element.len()).any(|i| (a[i] + b[i] - 2.0 * middle[i]).abs() > 1e-9)
}
