//! Solutions as one record for each cell, in the order of the cells' global ids.
//!
//! A record holds the coordinates of the cell's corners, and then for each solution the velocity
//! and the pressure at the cell's nodes. Checkpoints are made of these, so the layout is fixed.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::flow::Flow;
use crate::mesh::Point;

/// The records that the first rank holds at a time.
const BLOCK: u64 = 1 << 14;

/// The sizes that fix what the records mean.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct RecordLayout {
    pub dimension: usize,
    pub cells: u64,
    pub refinements: usize,
    pub corners: usize,
    pub velocity_nodes: usize,
    pub pressure_nodes: usize,
}

impl RecordLayout {
    /// The numbers in a record of so many solutions.
    pub fn width(&self, solutions: usize) -> usize {
        self.corners * self.dimension
            + solutions * (self.velocity_nodes * self.dimension + self.pressure_nodes)
    }
}

impl Flow {
    pub fn discretisation(&self) -> RecordLayout {
        let level = &self.level;
        let mesh = &self.level.velocity.mesh;
        RecordLayout {
            dimension: level.dim(),
            cells: mesh.layout.total(),
            refinements: level.case.domain.refinements,
            corners: mesh.shape.corners(),
            velocity_nodes: level.velocity.element.len(),
            pressure_nodes: level.pressure.element.len(),
        }
    }

    /// The owned cells with their ids, in the order of those.
    fn cells_by_id(&self) -> Vec<(u64, usize)> {
        let mesh = &self.level.velocity.mesh;
        let mut cells: Vec<_> =
            (0..mesh.owned()).map(|cell| (mesh.lineage[cell].id, cell)).collect();
        cells.sort_unstable();
        cells
    }

    fn corners(&self, cell: usize) -> impl Iterator<Item = &Point> {
        let mesh = &self.level.velocity.mesh;
        mesh.cell(cell).iter().map(|&vertex| &mesh.points[vertex as usize])
    }

    /// The bits of all records, a block at a time, on the first rank; elsewhere the blocks are
    /// empty. Collective, and so is each step of the iterator.
    pub fn records(&self, solutions: &[&[f64]]) -> impl Iterator<Item = Vec<u64>> {
        let comm = self.level.velocity.mesh.comm();
        let sizes = self.discretisation();
        let fields: Vec<_> = solutions.iter().flat_map(|x| self.split(x)).collect();
        let width = sizes.width(solutions.len());
        let mut cells = self.cells_by_id().into_iter().peekable();
        (0..sizes.cells).step_by(BLOCK as usize).map(move |first| {
            let mut parcels = vec![Vec::new(); comm.size()];
            while let Some((id, cell)) = cells.next_if(|&(id, _)| id < first + BLOCK) {
                let corners = self.corners(cell).flat_map(|point| &point[..sizes.dimension]);
                let values = fields.iter().flat_map(|field| field.in_cell(cell)).flatten();
                parcels[0].push(id);
                parcels[0].extend(corners.chain(values).map(|number| number.to_bits()));
            }
            let parcels = comm.all_to_all_v(parcels);
            let mut tagged: Vec<&[u64]> =
                parcels.iter().flat_map(|p| p.chunks(1 + width)).collect();
            tagged.sort_by_key(|record| record[0]);
            tagged.iter().flat_map(|record| &record[1..]).copied().collect()
        })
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
        let spaces = self.spaces();
        let dim = sizes.dimension;
        let mut record = vec![0.0; sizes.width(solutions)];
        let zeros = || spaces.map(|(space, components)| vec![0.0; space.owned() * components]);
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
            for (field, &(space, components)) in
                restored.iter_mut().flat_map(|x| x.iter_mut().zip(&spaces))
            {
                for node in space.nodes(cell).iter().map(|&node| node as usize) {
                    let value;
                    (value, values) = values.split_at(components);
                    if node < space.owned() {
                        field[node * components..][..components].copy_from_slice(value);
                    }
                }
            }
        }
        Ok(restored.iter().map(|fields| fields.concat()).collect())
    }
}
