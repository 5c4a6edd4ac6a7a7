//! The size of the system that a node works on, from counts alone.

use super::estimate::MemoryEstimate;
use crate::sort;

/// The bytes for each entry of a stored matrix, with its share of the column indices.
pub(crate) const MATRIX_BYTES: f64 = 8.5;
/// The same for one matrix that is merged from the blocks of several fields.
const MERGED_BYTES: f64 = 18.0;
/// The bytes for each unknown of a level: its mesh, numbering and work vectors.
const UNKNOWN_BYTES: f64 = 120.0;

/// The counts of one level of a mesh hierarchy. Lists run over the fields.
pub struct LevelSize {
    pub cells: f64,
    pub nodes: Vec<f64>,
    /// The pairs of nodes that share a cell, for the field of the rows and that of the columns.
    pub pairs: Vec<Vec<f64>>,
    /// The squares or cubes along each axis of a grid that is like the mesh.
    pub extents: Vec<f64>,
    /// The nodes that a section through that grid meets, for each square or cube that it passes.
    pub section: Vec<f64>,
    /// The same for the low-order space on these cells, where a node is as many unknowns as above.
    pub low_order: Option<Box<LevelSize>>,
}

/// Which of its parent's unknowns a system holds.
#[derive(Clone, Copy, Default)]
pub enum Share {
    #[default]
    All,
    /// Those of some fields of the whole problem, as a bit for each.
    Fields(u8),
    /// This many at each node.
    Components(usize),
    /// Those of the low-order space on the mesh with this number.
    LowOrder(usize),
    /// Some whose solver's memory the parent states.
    Uncounted,
}

/// The unknowns that a node works on.
#[derive(Clone)]
pub struct Workload<'a> {
    /// Its level, after those below.
    pub levels: &'a [LevelSize],
    /// The unknowns at each node of each field.
    pub components: Vec<f64>,
    /// The diagonal blocks into which it is cut, each with a solver of its own.
    pub blocks: f64,
    /// The groups of ranks that each solve all of it.
    pub copies: f64,
}

impl<'a> Workload<'a> {
    /// A whole problem on the last of its `levels`.
    pub fn new(levels: &'a [LevelSize], components: Vec<f64>) -> Self {
        Self { levels, components, blocks: 1.0, copies: 1.0 }
    }

    /// The part that a child works on, if that is counted.
    pub(super) fn share(mut self, share: Share) -> Option<Self> {
        if let Share::LowOrder(number) = share
            && let Some(size) = self.levels.get(number).and_then(|it| it.low_order.as_deref())
        {
            self.levels = std::slice::from_ref(size);
        }
        for (field, components) in self.components.iter_mut().enumerate() {
            match share {
                Share::Fields(kept) if kept >> field & 1 == 0 => *components = 0.0,
                Share::Components(most) => *components = components.min(most as f64),
                Share::Uncounted => return None,
                _ => {}
            }
        }
        Some(self)
    }

    fn size(&self) -> &LevelSize {
        &self.levels[self.levels.len() - 1]
    }

    pub fn dim(&self) -> usize {
        self.size().extents.len()
    }

    pub fn has_several_fields(&self) -> bool {
        self.components.iter().filter(|&&count| count > 0.0).count() > 1
    }

    /// From a count of nodes for each field to a count of unknowns.
    fn weigh(&self, nodes: &[f64]) -> f64 {
        self.components.iter().zip(nodes).map(|(components, nodes)| components * nodes).sum()
    }

    /// In all copies together.
    pub fn unknowns(&self) -> f64 {
        self.copies * self.weigh(&self.size().nodes)
    }

    /// The entries of the matrix, in one copy.
    pub fn entries(&self) -> f64 {
        let rows: Vec<f64> = self.size().pairs.iter().map(|row| self.weigh(row)).collect();
        self.weigh(&rows)
    }

    /// So many `bytes` for each entry of the matrix.
    pub fn per_entry(&self, bytes: f64) -> MemoryEstimate {
        MemoryEstimate::spread(bytes * self.copies * self.entries())
    }

    /// The same for a node that calls `System::matrix`, which merges the blocks of all fields.
    pub fn reading_matrix(&self, bytes: f64) -> MemoryEstimate {
        self.per_entry(if self.has_several_fields() { bytes + MERGED_BYTES } else { bytes })
    }

    /// The mesh, the vectors and the matrix of this level.
    pub fn level(&self) -> MemoryEstimate {
        MemoryEstimate::spread(UNKNOWN_BYTES * self.unknowns()) + self.per_entry(MATRIX_BYTES)
    }

    /// The LU factors of one copy.
    pub fn nested_dissection(&self) -> Factoring {
        dissect(&self.size().extents, self.weigh(&self.size().section), self.blocks)
    }
}

#[derive(Default)]
pub struct Factoring {
    /// The entries in the factors, and in the largest front.
    pub fill: f64,
    pub front: f64,
    pub operations: f64,
}

/// The factors of a grid under nested dissection. A section has `density` unknowns in each square, and
/// the first cuts, which make the `blocks`, are free. George, SIAM J. Numer. Anal. 10 (1973).
fn dissect(extents: &[f64], density: f64, blocks: f64) -> Factoring {
    // Along each axis: the length of a piece, and the pieces in a block.
    let mut axes: Vec<(f64, f64)> = extents.iter().map(|&length| (length, 1.0)).collect();
    let mut pieces = 1.0;
    let mut sum = Factoring::default();
    loop {
        sort::by(&mut axes, |a, b| b.0.total_cmp(&a.0));
        if axes[0].0 <= 1.0 {
            return sum;
        }
        if pieces >= blocks {
            let volume: f64 = axes.iter().map(|axis| axis.0).product();
            let section = |axis: &(f64, f64)| density * volume / axis.0;
            let faces = axes.iter().map(|axis| 2.0 * (1.0 - 1.0 / axis.1) * section(axis));
            let separator = section(&axes[0]);
            let border = faces.sum::<f64>();
            sum.fill += pieces * separator * (separator + 2.0 * border);
            sum.front = sum.front.max((separator + border).powi(2));
            sum.operations += pieces * 2.0 / 3.0 * ((separator + border).powi(3) - border.powi(3));
            axes[0].1 *= 2.0;
        }
        axes[0].0 /= 2.0;
        pieces *= 2.0;
    }
}
