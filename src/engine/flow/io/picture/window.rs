//! The part of the domain that pictures show closely.

use crate::flow::Flow;
use crate::flow::case::monitor::Measure;
use crate::mesh::locate::bounds;
use crate::mesh::{Facet, Point};

/// A body gets a window if the domain is more than this many times as long.
const SMALL: f64 = 5.0;

impl Flow {
    /// The corners of the window that the case gives. Otherwise those of the surroundings of a small body:
    /// the boundaries whose force is reported, or else the walls at rest. Collective.
    pub fn window(&self) -> Option<[Point; 2]> {
        let (level, mesh) = (&self.level, self.level.mesh());
        let monitored = level.boundaries.monitored(&level.case, &[Measure::Force, Measure::Torque]);
        let is_body =
            |facet: &&Facet| match (level.boundaries.on(facet, &level.case), &monitored[..]) {
                (condition, []) => {
                    (0..level.dim()).all(|a| condition.fixes(a)) && !condition.moves()
                }
                _ => monitored.iter().any(|it| it.1.contains(&(facet.mark as usize))),
            };
        let corners = |facet: &Facet| {
            let own = mesh.shape.facets()[facet.side as usize].iter();
            Vec::from_iter(own.map(|&corner| mesh.position(facet.cell as usize, &[corner])))
        };
        let body = Vec::from_iter(mesh.boundary.iter().filter(is_body).flat_map(corners));
        let [[from, to], [low, high]] =
            [&body, &mesh.points].map(|it| bounds(it.iter(), mesh.comm()));
        let longest =
            |a: Point, b: Point| (0..level.dim()).map(|k| b[k] - a[k]).fold(0.0, f64::max);
        let size = longest(from, to);
        let around = [
            [0, 1, 2].map(|k| low[k].max(from[k] - size)),
            [0, 1, 2].map(|k| high[k].min(to[k] + size)),
        ];
        level.case.window.or((size > 0.0 && SMALL * size < longest(low, high)).then_some(around))
    }
}
