//! Places where the boundary of a mesh touches or enters the mesh itself.

use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use super::geometry::Point;
use super::serial::SerialMesh;

/// A point lies on a cell's surface if it is within this share of the cell's height.
const TOUCHING: f64 = 1e-4;

/// The centres of the boundary facets that have another cell on their outer side.
#[derive(Default)]
pub struct Contacts {
    /// Those on the surface of the other cell: a slit, or blocks that were never glued.
    pub coincident: Vec<Point>,
    /// Those inside it.
    pub buried: Vec<Point>,
}

impl SerialMesh {
    pub fn contacts(&self) -> Contacts {
        let centres = self.boundary.iter().map(|facet| self.centre(facet));
        let tree =
            RTree::bulk_load(centres.zip(0..).map(|(x, k)| GeomWithData::new(x, k)).collect());
        // For each facet, how deep its centre lies in any other cell.
        let mut depths = vec![f64::NEG_INFINITY; self.boundary.len()];
        for cell in 0..self.len() {
            let vertices = self.cell(cell);
            let tight: AABB<Point> =
                AABB::from_points(vertices.iter().map(|&vertex| &self.points[vertex as usize]));
            let low = tight.lower();
            let high = tight.upper();
            let margin = [0, 1, 2].map(|k| TOUCHING * (high[k] - low[k]));
            let bounds = AABB::from_corners(
                [0, 1, 2].map(|k| low[k] - margin[k]),
                [0, 1, 2].map(|k| high[k] + margin[k]),
            );
            for found in tree.locate_in_envelope(&bounds) {
                let index: usize = found.data;
                let own = self.cell(self.boundary[index].cell as usize);
                // The facet's own cell, and the neighbours of that, are known to lie elsewhere.
                if own.iter().filter(|vertex| vertices.contains(vertex)).count() < self.shape.dim()
                {
                    let depth = self.shape.depth(self.affine_map(cell).reference(*found.geom()));
                    depths[index] = depths[index].max(depth);
                }
            }
        }
        let mut contacts = Contacts::default();
        for (facet, depth) in self.boundary.iter().zip(depths) {
            if depth > TOUCHING {
                contacts.buried.push(self.centre(facet));
            } else if depth > -TOUCHING {
                contacts.coincident.push(self.centre(facet));
            }
        }
        contacts
    }
}
