//! What is known of the unknowns of a whole problem, or of one of its fields.

use std::sync::Arc;

use super::hierarchy::Hierarchy;
use crate::api::matrix::Matrix;
use crate::linalg;
use crate::parallel::Comm;
use crate::solver::topology::Topology;

/// Levels run from the coarsest.
#[derive(Clone, Default)]
pub(crate) struct Space {
    pub block_size: Option<usize>,
    pub near_null_space: Vec<Vec<f64>>,
    pub coordinates: Option<Coordinates>,
    pub prolongations: Vec<Arc<linalg::Matrix>>,
    pub levels: Vec<Arc<linalg::Matrix>>,
    pub patches: Vec<Arc<Vec<Vec<usize>>>>,
    pub matrices: Vec<Named>,
    /// Checking turns it into prolongations and `topologies`.
    pub hierarchy: Option<Hierarchy>,
    pub topologies: Vec<Arc<Topology>>,
    /// The rows of each field on each level below the finest, if the prolongations keep them apart.
    pub coarse_fields: Vec<Vec<Vec<usize>>>,
}

/// A matrix that a preconditioner asks for by name.
#[derive(Clone)]
pub(crate) struct Named {
    pub name: String,
    pub matrix: Arc<linalg::Matrix>,
    /// Whether it came in an archive, which holds all that any solver might read.
    pub is_spare: bool,
}

/// The position of each node in turn.
#[derive(Clone)]
pub(crate) struct Coordinates {
    pub dimension: usize,
    pub values: Vec<f64>,
}

impl Coordinates {
    pub fn points(&self) -> usize {
        self.values.len() / self.dimension.max(1)
    }

    /// The translations and rotations of `rows` unknowns, with `block` at each node. A shell's nodes
    /// have three rotations after their three displacements. Gives nothing for other nodes. The
    /// `sharers` have the other rows. Collective on those.
    pub fn rigid_body_modes(
        &self,
        rows: usize,
        block: usize,
        sharers: &Comm,
    ) -> Option<Vec<Vec<f64>>> {
        // Mesh files give a plane's points a third coordinate.
        let is_plane = self.dimension == 3 && {
            let height = sharers.max(self.values[2]);
            !sharers.any(self.values.chunks(3).any(|x| x[2] != height))
        };
        let (dim, nodes) = (if is_plane && block == 2 { 2 } else { self.dimension }, rows / block);
        if dim == 1 || block != dim && (block, dim) != (6, 3) {
            return None;
        }
        // The positions may be repeated for each unknown of a node.
        let points = || self.values.chunks(self.dimension).step_by(self.points() / nodes);
        let all = sharers.all_sum(nodes as f64);
        let centre: Vec<f64> =
            (0..dim).map(|k| sharers.all_sum(points().map(|x| x[k] / all).sum())).collect();
        let translation =
            |k| (0..rows).map(|row| if row % block == k { 1.0 } else { 0.0 }).collect();
        let rotation = |&(from, to): &(usize, usize)| {
            let mut mode = vec![0.0; rows];
            for (node, x) in mode.chunks_mut(block).zip(points()) {
                node[from] = centre[to] - x[to];
                node[to] = x[from] - centre[from];
                if block == 6 {
                    node[6 - from - to] = 1.0;
                }
            }
            mode
        };
        let planes = &[(0, 1), (1, 2), (2, 0)][..if dim == 2 { 1 } else { 3 }];
        Some((0..dim).map(translation).chain(planes.iter().map(rotation)).collect())
    }
}

/// Some rows of a [`Problem`](crate::Problem) that `fieldsplit` knows by name.
///
/// Whatever is said of a field counts its unknowns in the order of its rows.
#[derive(Clone)]
pub struct Field {
    #[doc(hidden)]
    pub name: String,
    #[doc(hidden)]
    pub rows: Vec<usize>,
    pub(crate) space: Space,
}

impl Field {
    /// The field that has these `rows`, counted from 0. Its solver has the prefix `fieldsplit_NAME_`.
    pub fn new(name: &str, rows: impl IntoIterator<Item = usize>) -> Self {
        Self {
            name: name.to_lowercase(),
            rows: rows.into_iter().collect(),
            space: Space::default(),
        }
    }
}

impl std::fmt::Debug for Field {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut field = f.debug_struct("Field");
        field.field("name", &self.name).field("rows", &self.rows.len()).finish_non_exhaustive()
    }
}

pub(super) fn handles<'a>(
    matrices: impl IntoIterator<Item = &'a Matrix>,
) -> Vec<Arc<linalg::Matrix>> {
    matrices.into_iter().map(|matrix| matrix.0.reblocked((1, 1))).collect()
}

/// The methods of a builder that has a `space`.
macro_rules! space_methods {
    () => {
        /// Says that each node has `size` consecutive unknowns, such as the components of a vector.
        #[must_use]
        pub fn block_size(mut self, size: usize) -> Self {
            self.space.block_size = Some(size);
            self
        }

        /// Gives vectors that the matrix maps nearly to zero, for smoothed aggregation to represent
        /// on every level.
        #[must_use]
        pub fn near_null_space(mut self, vectors: impl IntoIterator<Item = Vec<f64>>) -> Self {
            self.space.near_null_space = vectors.into_iter().collect();
            self
        }

        /// Gives the position of each node in turn, as `dimension` numbers. If a node has that many
        /// unknowns, the rigid-body modes join the near-null space.
        #[must_use]
        pub fn coordinates(mut self, dimension: usize, values: &[f64]) -> Self {
            self.space.coordinates = Some(Coordinates { dimension, values: values.to_vec() });
            self
        }

        /// Gives a matrix that a preconditioner asks for by name, in place of any of that name. A
        /// field's own serves that field, and a problem's serves whichever block it fits. One that
        /// the solver does not read gets a warning.
        ///
        /// | Name | Read by |
        /// |---|---|
        /// | `mass` | `mass`, `pcd` and `augmented` |
        /// | `laplacian`, `convection` | `pcd` |
        /// | `velocity_mass` | `lsc` with `-pc_lsc_scale_mass` |
        /// | `schur` | `-pc_fieldsplit_schur_precondition user` |
        /// | Any other | A program's own preconditioner |
        #[must_use]
        pub fn matrix(mut self, name: &str, matrix: &Matrix) -> Self {
            let (name, matrix) = (name.to_owned(), matrix.0.reblocked((1, 1)));
            self.space.matrices.retain(|other| other.name != name);
            self.space.matrices.push(Named { name, matrix, is_spare: false });
            self
        }

        /// Gives the nested meshes, in place of a block size, prolongations, levels and patches.
        #[must_use]
        pub fn hierarchy(mut self, hierarchy: Hierarchy) -> Self {
            self.space.hierarchy = Some(hierarchy);
            self
        }

        /// Gives `-pc_type mg` its prolongations, the coarsest first.
        #[must_use]
        pub fn prolongations<'a>(mut self, matrices: impl IntoIterator<Item = &'a Matrix>) -> Self {
            self.space.prolongations = handles(matrices);
            self
        }

        /// Gives the matrix of each level below the finest, the coarsest first. Without these, a
        /// coarse matrix is the Galerkin product Pᵀ A P.
        #[must_use]
        pub fn levels<'a>(mut self, matrices: impl IntoIterator<Item = &'a Matrix>) -> Self {
            self.space.levels = handles(matrices);
            self
        }

        /// Gives `-pc_type patch` the rows of each patch on each level. The last list is for the
        /// finest level, and the coarsest levels may be left out.
        #[must_use]
        pub fn patches(mut self, levels: impl IntoIterator<Item = Vec<Vec<usize>>>) -> Self {
            self.space.patches = levels.into_iter().map(Arc::new).collect();
            self
        }
    };
}
pub(super) use space_methods;

impl Field {
    space_methods!();
}
