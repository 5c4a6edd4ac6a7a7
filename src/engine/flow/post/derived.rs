//! The fields that a viewer gets beside those that are solved for.

use super::piece::PiecePoints;
use super::shear;
use super::stream::StreamFunction;
use crate::error::Result;
use crate::fem::frames::padded;
use crate::flow::case::monitor::Measure;
use crate::flow::level::{Level, State};
use crate::mesh::{Point, add_scaled, cross};

/// A field at the points of a rank's piece.
pub struct PointField {
    pub name: &'static str,
    pub components: usize,
    pub values: Vec<f64>,
}

/// The vorticity, the stream function if there is one, and the wall shear if the case asks for it.
/// Collective.
pub fn fields(
    level: &Level,
    state: &State,
    stream: Option<&StreamFunction>,
) -> Result<Vec<PointField>> {
    let points = PiecePoints::new(level);
    let field = |name, axes: std::ops::Range<usize>, values: Vec<Point>| PointField {
        name,
        components: axes.len(),
        values: values.iter().flat_map(|value| &value[axes.clone()]).copied().collect(),
    };
    let axes = if level.dim() == 2 { 2..3 } else { 0..3 };
    let mut fields = vec![field("vorticity", axes, vorticity(level, state, &points))];
    if let Some(stream) = stream {
        fields.push(field("stream_function", 0..1, points.sample(&stream.of(level, state)?)));
    }
    let walls = level.boundaries.monitored(&level.case, &[Measure::Shear]);
    if !walls.is_empty() {
        let marks: Vec<usize> = walls.iter().flat_map(|wall| wall.1).copied().collect();
        fields.push(field("wall_shear", 0..3, wall_shear(level, state, &marks, &points)));
    }
    Ok(fields)
}

/// At each point, the mean of the curl in the cells around it.
fn vorticity(level: &Level, state: &State, points: &PiecePoints) -> Vec<Point> {
    let (space, dim) = (level.velocity(), level.dim());
    let places: Vec<Point> =
        points.sites.iter().map(|site| space.mesh.shape.reference_point(site)).collect();
    let shapes = space.element.tabulate(&places);
    points.mean((0..space.mesh.len()).flat_map(|cell| {
        places.iter().zip(shapes.chunks(space.element.len())).enumerate().map(
            move |(site, (&x, basis))| {
                let map = space.mesh.tangent_map(cell, x);
                let curl =
                    basis.iter().zip(space.nodes(cell)).fold([0.0; 3], |sum, (shape, &node)| {
                        let u = padded(&state.u()[node as usize * dim..][..dim]);
                        add_scaled(sum, 1.0, cross(map.gradient(shape.gradient), u))
                    });
                (cell, site, curl)
            },
        )
    }))
}

/// At each point of the facets with these `marks`, the mean of their shear stresses; elsewhere zero.
fn wall_shear(level: &Level, state: &State, marks: &[usize], points: &PiecePoints) -> Vec<Point> {
    let mesh = level.mesh();
    let facets = mesh.boundary.iter().filter(|facet| marks.contains(&(facet.mark as usize)));
    points.mean(facets.flat_map(|facet| {
        let stress = shear::WallFacet::new(level, state, facet).stress;
        let corners = mesh.shape.facets()[facet.side as usize];
        let sites = (0..points.sites.len())
            .filter(|&k| points.sites[k].iter().all(|it| corners.contains(it)));
        sites.map(move |site| (facet.cell as usize, site, stress))
    }))
}
