//! What a plan may know of a system before anything is assembled.

use std::fmt;
use std::sync::Arc;

use super::system::System;
use crate::linalg::Jagged;
use crate::solver::pc::schur::named::Auxiliary;

/// The static description of a system: its fields, block size, levels and capabilities.
#[derive(Clone, Debug)]
pub struct Outline {
    /// The unknowns at each node.
    pub(crate) block: usize,
    /// The number of processes.
    pub(crate) ranks: usize,
    /// Whether preconditioners can read entries.
    pub(crate) has_matrix: bool,
    /// Whether the operator is a Schur complement, whose blocks can be read.
    pub(crate) is_schur: bool,
    /// Whether it is a Jacobian that has a Picard linearisation beside it.
    pub(crate) has_picard: bool,
    /// The named fields, if there are several.
    pub(crate) fields: Vec<(String, Outline)>,
    /// The levels of the mesh hierarchy, this one included.
    pub(crate) levels: Result<usize, Lack>,
    /// The dimension of the mesh that patches come from.
    pub(crate) patches: Result<usize, Lack>,
    /// The patches that a program supplies.
    pub(crate) user_patches: Option<UserPatches>,
    /// Whether the interpolation between its levels can be had as matrices.
    pub(crate) has_interpolations: bool,
    /// Whether prolongation can be corrected by local solves.
    pub(crate) correction: Result<(), Lack>,
    /// The auxiliary matrices on offer, and whether each is diagonal.
    pub(crate) auxiliary: Vec<(Auxiliary, bool)>,
}

/// Gives the patches of a system, as sets of block rows.
#[derive(Clone)]
pub(crate) struct UserPatches(pub Arc<MakePatches>);

type MakePatches = dyn Fn(&System) -> crate::error::Result<Jagged<u64>> + Send + Sync;

impl fmt::Debug for UserPatches {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("UserPatches")
    }
}

/// Why a system cannot offer something, as a clause.
pub(crate) type Lack = &'static str;

impl Outline {
    /// A matrix with blocks of `block` unknowns on `ranks` processes, and nothing else.
    pub fn bare(block: usize, ranks: usize) -> Self {
        Self::lacking(block, ranks, "this system is a bare matrix")
    }

    fn lacking(block: usize, ranks: usize, why: Lack) -> Self {
        let (fields, auxiliary) = (Vec::new(), Vec::new());
        let (levels, patches, correction) = (Err(why), Err(why), Err(why));
        let (has_matrix, is_schur) = (true, false);
        Self {
            block,
            ranks,
            has_matrix,
            is_schur,
            has_picard: false,
            fields,
            levels,
            patches,
            user_patches: None,
            has_interpolations: false,
            correction,
            auxiliary,
        }
    }

    /// The same system with the patches that `make` gives.
    pub(crate) fn with_patches(
        self,
        make: impl Fn(&System) -> crate::error::Result<Jagged<u64>> + Send + Sync + 'static,
    ) -> Self {
        Self { user_patches: Some(UserPatches(Arc::new(make))), ..self }
    }

    /// This system's matrix and fields on `ranks` processes, cut off from its mesh because `why`.
    pub(crate) fn detached(&self, ranks: usize, why: Lack) -> Self {
        let fields =
            self.fields.iter().map(|(name, field)| (name.clone(), field.detached(ranks, why)));
        Self {
            has_matrix: self.has_matrix,
            fields: fields.collect(),
            ..Self::lacking(self.block, ranks, why)
        }
    }

    /// The outline of [`System::preconditioning`](super::System::preconditioning).
    pub(crate) fn preconditioning(&self) -> Self {
        Self { is_schur: self.is_schur && !self.has_matrix, ..self.clone() }
    }

    /// The same system on the level with `levels` levels at and below it.
    pub(crate) fn on_level(&self, levels: usize) -> Self {
        let fields = self.fields.iter().map(|(name, field)| (name.clone(), field.on_level(levels)));
        Self { levels: self.levels.map(|_| levels), fields: fields.collect(), ..self.clone() }
    }

    /// The names of all fields, at any depth.
    pub(crate) fn field_names(&self) -> Vec<String> {
        let names =
            |(name, field): &(String, Self)| [vec![name.clone()], field.field_names()].concat();
        self.fields.iter().flat_map(names).collect()
    }
}
