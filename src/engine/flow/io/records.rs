//! Solutions as one record for each cell, in the order of the cells' global ids.
//!
//! A record holds the coordinates of the cell's corners, and then for each solution the velocity,
//! the pressure and any temperature at the cell's nodes. Checkpoints are made of these, so the layout is fixed.

use std::io;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::flow::Flow;
use crate::flow::level::Field;
use crate::flow::post::fields::Function;
use crate::mesh::Point;

/// The sizes that fix what the records mean.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct RecordLayout {
    pub dimension: usize,
    pub cells: u64,
    pub refinements: usize,
    pub corners: usize,
    pub velocity_nodes: usize,
    pub pressure_nodes: usize,
    /// Whether a temperature follows, on the nodes of the velocity.
    #[serde(default, skip_serializing_if = "std::ops::Not::not", rename = "temperature")]
    pub has_temperature: bool,
}

impl RecordLayout {
    /// The numbers in a record of so many solutions.
    pub fn width(&self, solutions: usize) -> usize {
        self.corners * self.dimension
            + solutions
                * (self.velocity_nodes * (self.dimension + usize::from(self.has_temperature))
                    + self.pressure_nodes)
    }
}

impl Flow {
    pub fn discretisation(&self) -> RecordLayout {
        let level = &self.level;
        let mesh = self.level.mesh();
        RecordLayout {
            dimension: level.dim(),
            cells: mesh.layout.total(),
            refinements: level.case.domain.refinements,
            corners: mesh.shape.corners(),
            velocity_nodes: level.velocity().element.len(),
            pressure_nodes: level.pressure().element.len(),
            has_temperature: level.case.heat.is_some(),
        }
    }

    /// The owned cells with their ids, in the order of those.
    fn cells_by_id(&self) -> Vec<(u64, usize)> {
        let mesh = self.level.mesh();
        let mut cells: Vec<_> =
            (0..mesh.owned()).map(|cell| (mesh.lineage[cell].id, cell)).collect();
        cells.sort_unstable();
        cells
    }

    fn corners(&self, cell: usize) -> impl Iterator<Item = &Point> {
        let mesh = self.level.mesh();
        mesh.cell(cell).iter().map(|&vertex| &mesh.points[vertex as usize])
    }

    /// Visits the id and the bytes of the record of each owned cell, by rising id. The `fields` are
    /// those of each solution in turn.
    pub fn records(
        &self,
        fields: &[Function],
        mut visit: impl FnMut(u64, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut record = Vec::new();
        for (id, cell) in self.cells_by_id() {
            let corners = self.corners(cell).flat_map(|point| &point[..self.level.dim()]);
            let values = fields.iter().flat_map(|field| field.in_cell(cell)).flatten();
            record.clear();
            record.extend(corners.chain(values).flat_map(|number| number.to_le_bytes()));
            visit(id, &record)?;
        }
        Ok(())
    }

    /// This rank's part of so many solutions. `read` fills in the record with an id, and is asked
    /// for rising ids. A record of a cell that lies elsewhere gives the error that `misplaced`
    /// makes of a corner there and the same corner here.
    pub fn restore(
        &self,
        solutions: usize,
        mut read: impl FnMut(u64, &mut [f64]) -> Result<()>,
        misplaced: impl Fn(&[f64], &[f64]) -> Error,
    ) -> Result<Vec<Vec<f64>>> {
        let sizes = self.discretisation();
        let fields = &self.level.fields;
        let dim = sizes.dimension;
        let mut record = vec![0.0; sizes.width(solutions)];
        let zeros = || fields.iter().map(|field| vec![0.0; field.rows.len()]).collect::<Vec<_>>();
        let mut restored = vec![zeros(); solutions];
        for (id, cell) in self.cells_by_id() {
            read(id, &mut record)?;
            let (corners, mut values) = record.split_at(sizes.corners * dim);
            let distance =
                |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>();
            // A mesh that was saved with fewer digits is still the same mesh.
            let tolerance = 1e-6 * distance(corners, &corners[dim..2 * dim]);
            for (there, here) in corners.chunks(dim).zip(self.corners(cell)) {
                if distance(there, here) > tolerance {
                    return Err(misplaced(there, &here[..dim]));
                }
            }
            for (field, Field { space, components, .. }) in
                restored.iter_mut().flat_map(|x| x.iter_mut().zip(fields))
            {
                for node in space.nodes(cell).iter().map(|&node| node as usize) {
                    let value;
                    (value, values) = values.split_at(*components);
                    if node < space.owned() {
                        field[node * components..][..*components].copy_from_slice(value);
                    }
                }
            }
        }
        Ok(restored.iter().map(|fields| fields.concat()).collect())
    }
}
