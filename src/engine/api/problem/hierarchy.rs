//! A user's nested meshes, from which the solver makes patches and prolongations.

use std::sync::Arc;

use crate::api::matrix::Matrix;
use crate::linalg;
use crate::linalg::io::{CellArrays, Csr, LevelFile};
use crate::solver::topology::Topology;

/// One mesh, and the nodes of a space on it.
#[derive(Clone, Debug)]
pub struct Cells(CellArrays);

impl Cells {
    /// `count` cells of one kind, with the `vertices` of each in turn and the `nodes` of each in turn.
    /// `points` has `dimension` numbers for each vertex. Every cell lists its nodes in the same order
    /// relative to its vertices, as a finite element does.
    pub fn new(
        dimension: usize,
        points: &[f64],
        count: usize,
        vertices: &[usize],
        nodes: &[usize],
    ) -> Self {
        let (points, vertices, nodes) = (points.to_vec(), vertices.to_vec(), nodes.to_vec());
        Self(CellArrays { dimension, points, count, vertices, nodes, parents: Vec::new() })
    }
}

/// A space on nested meshes, from which `patch` gets its stars and Vanka patches, and `mg` its
/// Galerkin levels and its corrected prolongation.
///
/// It has all the unknowns of the space. A row of the matrix whose only nonzero is on the diagonal is
/// a Dirichlet row. For a distributed problem, each rank gives the whole hierarchy, in the global numbering.
///
/// ```
/// use saddlery::{Cells, Hierarchy, LinearSolver, Matrix, Problem, Spec};
///
/// let ends = [0, 1, 1, 2];
/// let coarse = Cells::new(1, &[0.0, 1.0, 2.0], 2, &ends, &ends);
/// let ends = [0, 1, 1, 2, 2, 3, 3, 4];
/// let fine = Cells::new(1, &[0.0, 0.5, 1.0, 1.5, 2.0], 4, &ends, &ends);
/// let weights = [1.0, 0.5, 0.5, 1.0, 0.5, 0.5, 1.0];
/// let linear = Matrix::from_csr(5, 3, &[0, 1, 3, 4, 6, 7], &[0, 0, 1, 1, 1, 2, 2], &weights)?;
/// let hierarchy = Hierarchy::new(1, coarse).refined(fine, &[0, 0, 1, 1], &linear);
///
/// let inner = (1..4).flat_map(|i| [(i, i - 1, -1.0), (i, i, 2.0), (i, i + 1, -1.0)]);
/// let a = Matrix::from_triplets(5, inner.chain([(0, 0, 1.0), (4, 4, 1.0)]))?;
/// let spec = Spec::new("-ksp_rtol 1e-12 -pc_type mg -mg_levels_pc_type patch")?;
/// let mut x = [0.0; 5];
/// let problem = Problem::new(&a).hierarchy(hierarchy);
/// LinearSolver::for_problem(&problem, &spec)?.solve(&[0.0, 0.0, 0.0, 0.0, 4.0], &mut x)?;
/// assert!((x[1] - 1.0).abs() < 1e-9);
/// # Ok::<(), saddlery::Error>(())
/// ```
#[derive(Clone)]
pub struct Hierarchy {
    pub(super) block_size: usize,
    /// From the coarsest.
    levels: Vec<(Arc<CellArrays>, Option<Arc<linalg::Matrix>>)>,
}

impl Hierarchy {
    /// The hierarchy of one mesh. Node n has the `block_size` unknowns from n times that size on.
    pub fn new(block_size: usize, coarsest: Cells) -> Self {
        Self { block_size, levels: vec![(Arc::new(coarsest.0), None)] }
    }

    /// Adds a finer mesh. Each of its cells lies in one of the last mesh, its parent. The
    /// `interpolation` has a row for each fine unknown and a column for each coarse one.
    #[must_use]
    pub fn refined(mut self, cells: Cells, parents: &[usize], interpolation: &Matrix) -> Self {
        let cells = CellArrays { parents: parents.to_vec(), ..cells.0 };
        self.levels.push((Arc::new(cells), Some(interpolation.0.reblocked((1, 1)))));
        self
    }

    pub(super) fn from_file(block_size: usize, levels: Vec<LevelFile>) -> Option<Self> {
        let level = |it: LevelFile| (Arc::new(it.cells), it.interpolation.map(Csr::into_matrix));
        let levels = Vec::from_iter(levels.into_iter().map(level));
        (!levels.is_empty()).then_some(Self { block_size, levels })
    }

    /// The unknowns on the finest level.
    pub(super) fn rows(&self) -> usize {
        let nodes = self.levels.last().and_then(|level| level.0.nodes.iter().max());
        nodes.map_or(0, |last| last.saturating_add(1).saturating_mul(self.block_size))
    }

    /// Each level from the coarsest, if the finest has so many `rows`. An error is a clause.
    pub(super) fn checked(&self, rows: usize) -> Result<Vec<Arc<Topology>>, String> {
        let block = self.block_size;
        let mut checked: Vec<Arc<Topology>> = Vec::new();
        for (number, (cells, interpolation)) in self.levels.iter().enumerate() {
            let on_level = |cause| format!("on level {number} of the hierarchy, {cause}");
            if interpolation.is_some() != (number > 0) {
                return Err(on_level("every level but the coarsest has an interpolation".into()));
            }
            if interpolation.as_ref().is_some_and(|it| it.layout().comm().size() > 1) {
                return Err(on_level(
                    "the interpolation is distributed; give it whole on each rank".into(),
                ));
            }
            let above = self.levels.get(number + 1).and_then(|level| level.1.as_ref());
            let rows = above.map_or(rows, |it| it.column_layout().total() as usize);
            let below = checked.last().cloned().zip(interpolation.clone());
            let topology = Topology::new(cells.clone(), block, rows, below).map_err(on_level)?;
            checked.push(Arc::new(topology));
        }
        Ok(checked)
    }
}

impl std::fmt::Debug for Hierarchy {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Hierarchy").field("levels", &self.levels.len()).finish_non_exhaustive()
    }
}
