//! The memory that a planned flow will take, and whether its counts fit 32-bit indices.

use super::job::Job;
use crate::solver::Planned;
use crate::solver::memory::estimate::MemoryEstimate;
use crate::solver::memory::workload::Workload;

/// The bytes of a process that has done nothing.
const PROCESS: f64 = 1e7;
/// For each cell of the coarsest mesh, which every rank reads.
const COARSE_CELL: f64 = 100.0;

pub(crate) struct Estimate {
    pub unknowns: f64,
    pub coarse_cells: f64,
    pub ranks: usize,
    pub need: MemoryEstimate,
    /// What would outgrow its 32-bit indices, as a clause.
    pub overflow: Option<String>,
}

/// The most cells on one rank. Beyond it, the places of their nodes outgrow 32 bits.
const MOST_CELLS: f64 = 4e7;

impl Estimate {
    pub fn new(planned: &Planned<Job>, ranks: usize) -> Self {
        let case = &planned.plan.case;
        let sizes = case.sizes();
        let coarse_cells = sizes[0].cells;
        let finest = &sizes[sizes.len() - 1];
        let whole = Workload::new(&sizes, case.components());
        let own = MemoryEstimate { on_each: PROCESS + COARSE_CELL * coarse_cells, ..whole.level() };
        let need = own + planned.memory.estimate(&whole);

        let limits = [
            ("the coarsest mesh", "cells", coarse_cells, MOST_CELLS),
            ("a rank", "cells", finest.cells / ranks as f64, MOST_CELLS),
            ("a rank's matrix", "blocks", finest.pairs[0][0] / ranks as f64, u32::MAX.into()),
            ("a matrix for LU", "entries", need.factored, i32::MAX.into()),
        ];
        let overflow =
            limits.iter().find(|(_, _, n, most)| n > most).map(|(what, noun, n, most)| {
                format!("{what} would have {n:.1e} {noun}, and 32-bit indices allow {most:.1e}")
            });
        Self { unknowns: whole.unknowns(), coarse_cells, ranks, need, overflow }
    }

    /// The bytes on all ranks together.
    pub fn total(&self) -> f64 {
        self.need.of(self.ranks, self.ranks, true)
    }
}
