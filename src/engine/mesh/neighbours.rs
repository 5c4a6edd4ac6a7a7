//! The cells across each cell's facets.

use rustc_hash::FxHashMap;

use super::geometry::difference;
use super::local::Mesh;
use super::motion::Motion;
use crate::linalg::NONE;

pub(crate) struct Neighbours {
    sides: usize,
    /// For each side of each cell in turn, the local cell across it, or `NONE`.
    cells: Vec<u32>,
    /// For the places in `cells` that are at a periodic boundary, the period that leads there.
    periods: FxHashMap<usize, Motion>,
}

/// The cell across one side of another.
#[derive(Clone, Copy)]
pub(crate) struct Neighbour {
    pub side: usize,
    pub cell: usize,
    /// What takes a point of the facet to the same point in the neighbour. It moves nothing, except
    /// at a periodic boundary.
    pub period: Motion,
}

impl Neighbours {
    pub fn new(mesh: &Mesh) -> Self {
        let shapes = mesh.shape.facets();
        let (facets, sides) = (mesh.number(shapes), shapes.len());
        let mut cells = vec![NONE; facets.of_cells.len()];
        for (at, &facet) in facets.of_cells.iter().enumerate() {
            let first = facets.first[facet as usize];
            if first != at {
                cells[at] = (first / sides) as u32;
                cells[first] = (at / sides) as u32;
            }
        }
        let mut periods = FxHashMap::default();
        for seam in &mesh.seams {
            let [here, there] =
                seam.facets.map(|it| mesh.position(it.cell as usize, shapes[it.side as usize]));
            let period = match mesh.rotation.filter(|_| seam.turns != 0) {
                Some(rotation) => Motion::Turn(rotation.times(seam.turns.into())),
                None => Motion::Shift(difference(there, here)),
            };
            for (from, period) in seam.facets.iter().zip([period, period.inverse()]) {
                periods.insert(from.cell as usize * sides + from.side as usize, period);
            }
        }
        Self { sides, cells, periods }
    }

    pub fn of(&self, cell: usize) -> impl Iterator<Item = Neighbour> {
        (0..self.sides).filter_map(move |side| {
            let at = cell * self.sides + side;
            let period = self.periods.get(&at).copied().unwrap_or(Motion::NONE);
            (self.cells[at] != NONE).then(|| Neighbour {
                side,
                cell: self.cells[at] as usize,
                period,
            })
        })
    }
}
