//! A solution sampled at the points of linear or quadratic cells, as viewers want it.

use super::fields::Field;
use crate::fem::Element;
use crate::flow::Flow;
use crate::mesh::{BarycentricNode, Point, Shape};

/// A rank's own cells, each with positive orientation and its points in VTK's order.
pub(crate) struct Piece {
    pub dim: usize,
    /// VTK's number for the type of the cells, and the points in each.
    pub cell_type: u8,
    pub cell_len: usize,
    pub points: Vec<Point>,
    pub cells: Vec<u32>,
    pub velocity: Vec<[f64; 3]>,
    pub pressure: Pressure,
}

pub(crate) enum Pressure {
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

impl Flow {
    /// This rank's share of the solution `x`. In an enclosed flow the pressure has zero mean. A
    /// pressure that jumps at a point has the mean of its values there. Collective.
    pub fn piece(&self, x: &[f64]) -> Piece {
        let mesh = &*self.level.velocity.mesh;
        let [u, p] = self.split(x);
        let Template { types, sites, mirrored } = template(mesh.shape);
        let quadratic = bends(&u.space.element) || self.level.case.domain.is_curved();
        let corners = mesh.shape.corners();
        let sites = if quadratic { sites } else { &sites[..corners] };
        let entities = mesh.entities(sites).0;
        // The owned cells come first, and so do the points that they reach.
        let homes = || {
            let all = entities.first.iter().map(|&at| (at / sites.len(), at % sites.len()));
            all.take_while(|&(cell, _)| cell < mesh.owned())
        };
        let bases = |field: &Field| -> Vec<Vec<f64>> {
            let basis = |site: &BarycentricNode| {
                field.space.element.values(mesh.shape.reference_point(site))
            };
            sites.iter().map(basis).collect()
        };
        let sample = |field: &Field| -> Vec<[f64; 3]> {
            let bases = bases(field);
            homes().map(|(cell, site)| field.at(cell, &bases[site])).collect()
        };
        // The ghost cells complete the cells around each point.
        let average = |field: &Field| -> Vec<[f64; 2]> {
            let bases = bases(field);
            let mut sums = vec![[0.0; 2]; entities.len()];
            for (at, &point) in entities.of_cells.iter().enumerate() {
                sums[point as usize][0] += field.at(at / sites.len(), &bases[at % sites.len()])[0];
                sums[point as usize][1] += 1.0;
            }
            sums.truncate(homes().count());
            sums
        };

        let mut cells = Vec::with_capacity(entities.of_cells.len());
        for (cell, points) in entities.of_cells.chunks(sites.len()).take(mesh.owned()).enumerate() {
            let reversed = mesh.affine_map(cell).reverses();
            cells.extend((0..sites.len()).map(|k| points[if reversed { mirrored[k] } else { k }]));
        }
        let mean = self.pressure_level(x);
        let pressure = if p.space.element.len() == 1 {
            Pressure::InCells((0..mesh.owned()).map(|cell| p.at(cell, &[1.0])[0] - mean).collect())
        } else if p.space.element.family.is_discontinuous() {
            Pressure::AtPoints(average(&p).iter().map(|[sum, count]| sum / count - mean).collect())
        } else {
            Pressure::AtPoints(sample(&p).iter().map(|value| value[0] - mean).collect())
        };
        Piece {
            dim: mesh.shape.dim(),
            cell_type: types[usize::from(quadratic)],
            cell_len: sites.len(),
            points: homes().map(|(cell, site)| mesh.position(cell, sites[site])).collect(),
            cells,
            velocity: sample(&u),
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
