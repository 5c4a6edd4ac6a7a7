//! What a discretisation can offer to the solver tree beyond its matrix.
//!
//! An offer is a function of the system that a node is bound to, so one offer serves every level of
//! a hierarchy. It finds what it needs in [`System::discretisation`]. All offers are collective.

use std::sync::Arc;

use super::system::System;
use crate::error::Result;
use crate::linalg::{IndexSet, Jagged, Matrix, Operator};

/// Why a system cannot offer something, as a clause.
pub(crate) type Lack = &'static str;

/// Makes something that belongs to a system.
pub(crate) type Offer<T> = Arc<dyn Fn(&System) -> Result<T> + Send + Sync>;

/// The same for something that depends on which of the [`TransferFlag`]s are on.
pub(crate) type TransferOffer<T> = Arc<dyn Fn(&System, &[TransferFlag]) -> Result<T> + Send + Sync>;

/// Makes the patches that this rank solves, as sets of global block rows. None is empty.
pub(crate) type PatchOffer = Arc<dyn Fn(&System, &PatchShape) -> Result<Jagged<u64>> + Send + Sync>;

/// An option of `mg` that a discretisation registers for its own transfers. It is on by default.
#[derive(Clone, Copy, PartialEq)]
pub struct TransferFlag {
    pub key: &'static str,
    pub help: &'static str,
}

/// The levels of a geometric multigrid.
#[derive(Clone)]
pub(crate) struct Hierarchy {
    /// The number of levels, this one included.
    pub levels: usize,
    pub coarsen: TransferOffer<Coarser>,
    /// The interpolation from the next coarser level as a matrix for each field, with zeros in the
    /// rows and columns of Dirichlet degrees of freedom.
    pub interpolations: Option<TransferOffer<Vec<Arc<Matrix>>>>,
}

/// The subdomains of `patch`.
#[derive(Clone)]
pub(crate) struct Patches {
    /// The dimension of the mesh that they come from. Without a mesh, they have no shape to choose.
    pub mesh_dim: Result<usize, Lack>,
    pub make: PatchOffer,
}

/// The local problems that correct a prolongation to this level.
#[derive(Clone)]
pub(crate) struct LocalProblems {
    pub make: Offer<Correction>,
    /// The patches of [`Correction::system`]: one for each problem.
    pub patches: Patches,
}

/// A matrix beside the operator that a preconditioner can ask for by name, such as `mass`.
#[derive(Clone)]
pub(crate) struct NamedMatrix {
    pub name: &'static str,
    pub is_diagonal: bool,
    pub make: Offer<System>,
    /// The matrix itself, if every rank holds all of it.
    pub given: Option<Arc<Matrix>>,
}

impl NamedMatrix {
    /// Its entries, for a file. A matrix that was given need not fit `system`. Collective.
    pub fn whole(&self, system: &System) -> Result<Arc<Matrix>> {
        self.given.clone().map_or_else(|| (self.make)(system)?.stored(), Ok)
    }
}

/// Which unknowns a patch holds.
#[derive(Clone, Debug)]
pub(crate) enum PatchShape {
    /// Those on a mesh entity of this dimension and on the entities that contain it.
    Star(usize),
    /// Those in the stars of up to `limit` vertices that short edges connect. An edge is short if it
    /// is less than `ratio` times the size of a cell that has it.
    JoinedStars { ratio: f64, limit: usize },
    /// Those of all the cells around an entity.
    Vanka(Vanka),
    /// Those in the stars of a slab of vertices, which is `thickness` layers wide along each axis
    /// that is marked in `across`.
    Slab { across: [bool; 3], thickness: usize },
    /// The same patches as the shape has, in the order of their positions.
    Sorted(Box<PatchShape>, Direction),
}

#[derive(Clone, Debug)]
pub(crate) struct Vanka {
    /// The dimension of the entities.
    pub dim: usize,
    /// The fields of which a patch holds only the unknowns on its entity, or those in its star.
    pub excluded: Vec<usize>,
    pub keeps_star: bool,
    /// The dimension of other entities whose unknowns are left out.
    pub skipped: Option<usize>,
}

/// The keys of an order in space: each an axis, and whether it rises.
pub(crate) type Direction = Vec<(usize, bool)>;

/// A coarser level and the way to it and back.
#[derive(Clone)]
pub struct Coarser {
    pub system: System,
    pub interpolation: Arc<dyn Operator>,
    /// The transpose of the interpolation.
    pub restriction: Arc<dyn Operator>,
}

/// The local problems of a corrected prolongation: find w on the unknowns `inside` such that
/// `system` w = `load` u.
pub(crate) struct Correction {
    pub inside: IndexSet,
    pub system: System,
    pub load: Arc<Matrix>,
}
