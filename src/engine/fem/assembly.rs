//! Adding up the contributions of cells, eight at a time and in threads.
//!
//! A rank assembles its own rows from all its cells, ghosts included, so assembly sends nothing.

use std::sync::Arc;

use super::batch::{Batch, CHUNK};
use super::space::Space;
use crate::linalg::simd::{LANES, Lanes, prefetch};
use crate::linalg::{Jagged, NONE, Pattern, vector};
use crate::mesh::Mesh;
use crate::parallel::Layout;
use crate::parallel::threads::{SharedSlice, for_chunks, sum_ranges};

/// Where the blocks of each cell's contribution go. Each belongs to a row at one of the cell's
/// nodes, so cells that share no vertex share no slot.
pub struct AssemblyMap {
    per_cell: usize,
    /// The block that each adds to, or `NONE`.
    targets: Vec<u32>,
}

impl AssemblyMap {
    /// The targets of each cell of a batch in turn.
    fn of(&self, batch: &Batch) -> &[u32] {
        &self.targets[batch.cells[0] * self.per_cell..][..batch.count * self.per_cell]
    }

    /// For a vector of the owned nodes of `space`. A contribution at an image goes to its original.
    pub fn of_vector(space: &Space) -> Self {
        let nodes = (0..space.mesh.len()).flat_map(|cell| space.nodes(cell));
        let targets = nodes.map(|&node| if space.owns(node) { space.original(node) } else { NONE });
        Self { per_cell: space.element.len(), targets: targets.collect() }
    }

    /// For a matrix, with its pattern. A contribution has a block for each (test, trial) pair of
    /// nodes, row by row. `row` gives the local row in `layout` of an owned test node, if it has
    /// one; `column` says whether a trial node has a column. With `diagonal`, every row also has
    /// its diagonal block. Collective.
    pub fn of_matrix(
        test: &Space,
        layout: &Layout,
        row: &(dyn Fn(u32) -> Option<usize> + Sync),
        trial: &Space,
        column: &(dyn Fn(u32) -> bool + Sync),
        diagonal: bool,
    ) -> (Self, Arc<Pattern>) {
        let row = |node: u32| if test.owns(node) { row(test.original(node)) } else { None };
        let cells = 0..test.mesh.len();
        let touches = cells.clone().flat_map(|cell| {
            test.nodes(cell).iter().filter_map(move |&node| Some((row(node)?, cell as u32)))
        });
        let mut graph = Jagged::default();
        let mut columns = Vec::new();
        for (around, own) in Jagged::group(layout.owned(), touches).iter().zip(layout.range()) {
            let nodes = around
                .iter()
                .flat_map(|&cell| trial.nodes(cell as usize))
                .filter(|&&node| column(node));
            columns.extend(nodes.map(|&node| trial.global(node)).chain(diagonal.then_some(own)));
            columns.sort_unstable();
            columns.dedup();
            graph.push(columns.drain(..));
        }
        let pattern = Pattern::new(layout, &trial.layout, &graph);
        drop(graph);

        let per_cell = test.element.len() * trial.element.len();
        let mut targets = vec![NONE; cells.len() * per_cell];
        for_chunks(&mut targets, CHUNK * per_cell, |at, targets| {
            for (cell, targets) in (at / per_cell..).zip(targets.chunks_mut(per_cell)) {
                for (&i, targets) in
                    test.nodes(cell).iter().zip(targets.chunks_mut(trial.element.len()))
                {
                    for (&j, target) in trial.nodes(cell).iter().zip(targets) {
                        let entry = row(i)
                            .filter(|_| column(j))
                            .and_then(|i| pattern.find(i, trial.global(j)));
                        *target = entry.map_or(NONE, |entry| entry as u32);
                    }
                }
            }
        });
        (Self { per_cell, targets }, Arc::new(pattern))
    }
}

/// The chunks of cells, in colours: those of one colour share no vertex and can be assembled at
/// the same time. The colours fix the order of every sum, whatever the number of threads.
pub struct Schedule {
    colours: Vec<Vec<usize>>,
    cells: usize,
}

impl Schedule {
    pub fn new(mesh: &Mesh) -> Self {
        let same = mesh.representatives();
        let mut taken = vec![0u128; mesh.points.len()];
        let mut colours = vec![Vec::new(); 128];
        for (chunk, vertices) in mesh.cells.chunks(CHUNK * mesh.shape.corners()).enumerate() {
            let vertices = || vertices.iter().map(|&v| same[v as usize] as usize);
            let colour = vertices().fold(0, |all, v| all | taken[v]).trailing_ones();
            if colour < 128 {
                for v in vertices() {
                    taken[v] |= 1 << colour;
                }
                colours[colour as usize].push(chunk);
            } else {
                colours.push(vec![chunk]);
            }
        }
        colours.retain(|chunks| !chunks.is_empty());
        Self { colours, cells: mesh.len() }
    }

    /// Overwrites `values`, in blocks of `width`, with the sum of the contributions that `form`
    /// adds to its zeroed second argument. The slots have to be those of this schedule's mesh.
    pub fn assemble(
        &self,
        slots: &AssemblyMap,
        width: usize,
        values: &mut [f64],
        form: &(dyn Fn(&Batch, &mut [Lanes]) + Sync),
    ) {
        self.assemble_scaled(slots, width, 1.0, values, form);
    }

    /// The same, with every contribution multiplied by `scale`.
    pub fn assemble_scaled(
        &self,
        slots: &AssemblyMap,
        width: usize,
        scale: f64,
        values: &mut [f64],
        form: &(dyn Fn(&Batch, &mut [Lanes]) + Sync),
    ) {
        let add = match width {
            1 => add_cells::<1>,
            2 => add_cells::<2>,
            3 => add_cells::<3>,
            4 => add_cells::<4>,
            9 => add_cells::<9>,
            _ => unreachable!("blocks have at most three rows and columns"),
        };
        assert_eq!(slots.targets.len(), self.cells * slots.per_cell);
        vector::clear(values);
        let values = SharedSlice::new(values);
        for chunks in &self.colours {
            sum_ranges(chunks.len(), 1, |one| {
                let start = chunks[one.start] * CHUNK;
                let mut local = vec![Lanes::ZERO; slots.per_cell * width];
                for batch in Batch::all(start, self.cells.min(start + CHUNK)) {
                    // The slots arrive from memory while the form is integrated.
                    for &target in slots.of(&batch).iter().filter(|&&target| target != NONE) {
                        prefetch(values.address(target as usize * width));
                    }
                    local.fill(Lanes::ZERO);
                    form(&batch, &mut local);
                    // SAFETY: the chunks that run now have one colour, so no two share a slot.
                    unsafe { add(slots, &batch, scale, &local, &values) };
                }
                []
            });
        }
    }
}

/// # Safety
/// No other thread may be using the slots of the batch's cells.
unsafe fn add_cells<const W: usize>(
    slots: &AssemblyMap,
    batch: &Batch,
    scale: f64,
    local: &[Lanes],
    values: &SharedSlice,
) {
    let targets = slots.of(batch);
    for (at, block) in local.as_chunks::<W>().0.iter().enumerate() {
        for lane in 0..LANES {
            let target = targets.get(lane * slots.per_cell + at).copied().unwrap_or(NONE);
            if target != NONE {
                // SAFETY: the caller has this slot to itself, and the reference ends here.
                let sum = unsafe { values.part(target as usize * W, W) };
                for k in 0..W {
                    sum[k] += scale * block[k].0[lane];
                }
            }
        }
    }
}
