//! The terms in which a discretisation's capabilities are described to a plan, and asked for.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::linalg::patches::reach::Reach;

/// Why a system does not have some capability, as a clause.
pub(crate) type MissingCapability = &'static str;

/// An option of `mg` that a discretisation registers for its own transfers. It is on by default.
#[derive(Clone, Copy, PartialEq)]
pub struct TransferFlag {
    pub key: &'static str,
    pub help: &'static str,
}

/// Some [joint](super::joint) `fields`, ascending, and what they have `together`: a description, or capabilities.
#[derive(Clone)]
pub(crate) struct Joint<T> {
    pub fields: Vec<usize>,
    pub together: T,
}

impl<T> Joint<T> {
    pub fn map<U>(&self, change: impl FnOnce(&T) -> U) -> Arc<Joint<U>> {
        Arc::new(Joint { fields: self.fields.clone(), together: change(&self.together) })
    }
}

/// The levels of a geometric multigrid.
#[derive(Clone, Copy)]
pub(crate) struct Hierarchy {
    /// The number of levels, this one included.
    pub levels: usize,
    /// Whether the interpolation is available as matrices.
    pub has_interpolations: bool,
    pub source: LevelSource,
}

/// Where the levels of a system come from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LevelSource {
    /// A discretisation, or a user's prolongations.
    Own,
    /// A user's cells. The prolongation is corrected as a matrix, and the levels are Galerkin's.
    Cells,
    /// The levels of each field.
    Fields,
}

/// The size of a system on one mesh.
pub(crate) struct MeshCost {
    pub entries: f64,
    /// The operations that a sparse LU saves by working in the low-order space.
    pub saving: f64,
}

/// The subdomains of `patch`.
#[derive(Clone, Copy)]
pub(crate) struct Patches {
    /// The dimension of the mesh that they come from. Without a mesh, they have no shape to choose.
    pub mesh_dim: Result<usize, MissingCapability>,
}

/// A matrix that a preconditioner can ask for by name. Any name will do.
#[derive(Clone)]
pub(crate) struct NamedMatrix {
    pub name: String,
    pub is_diagonal: bool,
    /// Present if a user has given it. All descriptions of one matrix share this.
    pub given: Option<Arc<GivenMatrix>>,
}

pub(crate) struct GivenMatrix {
    /// The warning for a plan that does not read it, if that deserves one.
    pub if_unread: Option<String>,
    pub is_read: AtomicBool,
}

impl NamedMatrix {
    /// Records that the plan reads it.
    pub fn read(&self) {
        self.given.iter().for_each(|given| given.is_read.store(true, Relaxed));
    }

    pub fn is(&self, other: &Self) -> bool {
        self.given.as_ref().zip(other.given.as_ref()).is_some_and(|(a, b)| Arc::ptr_eq(a, b))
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

impl PatchShape {
    /// How far from its seed a patch reaches in one field.
    pub fn reach(&self, field: usize, has_pressure: bool) -> Reach {
        match self {
            Self::Vanka(vanka) if !vanka.excluded.contains(&field) => Reach::Closure(vanka.skipped),
            Self::Vanka(vanka) if !vanka.keeps_star => Reach::Entity,
            // Pressures are determined only if fluid can leave their cells.
            Self::Slab { .. } if has_pressure && field == 0 => Reach::Closure(None),
            Self::Sorted(shape, _) => shape.reach(field, has_pressure),
            _ => Reach::Star,
        }
    }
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
