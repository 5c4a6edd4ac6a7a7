//! What a plan may know of a system before anything is assembled.

use std::sync::Arc;

use super::discretisation::{
    Coarser, Correction, Hierarchy, Lack, LocalProblems, NamedMatrix, Offer, PatchShape, Patches,
    TransferFlag,
};
use super::system::{System, missing};
use crate::error::Result;
use crate::linalg::{Jagged, Matrix};
use crate::solver::memory::workload::Share;

/// The one description of a system: its fields and block size, and what its discretisation offers.
/// A plan tests what is on offer, and calls it once the node is bound.
#[derive(Clone)]
pub struct SystemInfo {
    /// The unknowns at each node.
    pub(crate) block: usize,
    /// The number of processes.
    pub ranks: usize,
    /// Whether there is a preconditioning matrix.
    pub(crate) has_matrix: bool,
    /// Whether the operator is something else than that matrix.
    pub(crate) has_own_operator: bool,
    /// Whether that matrix is zero, as the pressure block of most flows is.
    pub(crate) is_zero: bool,
    /// Whether the operator is a Schur complement, whose blocks can be read.
    pub(crate) is_schur: bool,
    /// Which of the parent's unknowns it holds, for the estimate of memory.
    pub(crate) share: Share,
    /// The named fields, if there are several.
    pub fields: Vec<(String, SystemInfo)>,
    /// The Picard linearisation at the same point, in which coefficients are not differentiated.
    /// Its coarser levels are linearised in that way too.
    pub(crate) picard: Option<Offer<System>>,
    /// Whether the equations have a derivative in time, which a linearisation can include.
    pub(crate) has_time_derivative: bool,
    pub(crate) hierarchy: Result<Hierarchy, Lack>,
    /// The description of the next coarser level, if that is not like this one.
    pub(crate) below: Option<Arc<SystemInfo>>,
    pub(crate) patches: Result<Patches, Lack>,
    pub(crate) local_problems: Result<LocalProblems, Lack>,
    pub(crate) matrices: Vec<NamedMatrix>,
}

impl SystemInfo {
    /// Why a matrix on its own offers nothing.
    pub(crate) const BARE: Lack = "this system is a bare matrix";

    /// A matrix with blocks of `block` unknowns on `ranks` processes, and nothing else.
    pub fn bare(block: usize, ranks: usize) -> Self {
        Self::lacking(block, ranks, Self::BARE)
    }

    /// The same, with the reason `why` it offers nothing.
    pub(crate) fn lacking(block: usize, ranks: usize, why: Lack) -> Self {
        Self {
            block,
            ranks,
            has_matrix: true,
            has_own_operator: false,
            is_zero: false,
            is_schur: false,
            share: Share::All,
            fields: Vec::new(),
            picard: None,
            has_time_derivative: false,
            hierarchy: Err(why),
            below: None,
            patches: Err(why),
            local_problems: Err(why),
            matrices: Vec::new(),
        }
    }

    /// This system's matrix and fields on `ranks` processes, cut off from its mesh because `why`.
    pub(crate) fn detached(&self, ranks: usize, why: Lack) -> Self {
        let fields =
            self.fields.iter().map(|(name, field)| (name.clone(), field.detached(ranks, why)));
        Self {
            has_matrix: self.has_matrix,
            share: self.share,
            fields: fields.collect(),
            ..Self::lacking(self.block, ranks, why)
        }
    }

    /// The same system with `block` unknowns at each node of each level.
    pub(crate) fn with_block(&self, block: usize) -> Self {
        let below = self.below.as_ref().map(|below| Arc::new(below.with_block(block)));
        Self { block, below, ..self.clone() }
    }

    /// The description of [`System::preconditioning`].
    pub(crate) fn preconditioning(&self) -> Self {
        let is_schur = self.is_schur && !self.has_matrix;
        Self { is_schur, has_own_operator: !self.has_matrix, ..self.clone() }
    }

    /// The same system on the level with `levels` levels at and below it.
    pub(crate) fn on_level(&self, levels: usize) -> Self {
        if let (Some(below), Ok(own)) = (&self.below, self.levels()) {
            return if levels < own { below.on_level(levels) } else { self.clone() };
        }
        let fields = self.fields.iter().map(|(name, field)| (name.clone(), field.on_level(levels)));
        let hierarchy = self.hierarchy.clone().map(|hierarchy| Hierarchy { levels, ..hierarchy });
        Self { hierarchy, fields: fields.collect(), ..self.clone() }
    }

    /// The names of all fields, at any depth.
    pub fn field_names(&self) -> Vec<String> {
        let names =
            |(name, field): &(String, Self)| [vec![name.clone()], field.field_names()].concat();
        self.fields.iter().flat_map(names).collect()
    }

    /// The levels of the mesh hierarchy, this one included.
    pub(crate) fn levels(&self) -> Result<usize, Lack> {
        self.hierarchy.as_ref().map(|hierarchy| hierarchy.levels).map_err(|lack| *lack)
    }

    /// The dimension of the mesh that patches come from.
    pub(crate) fn mesh_dim(&self) -> Result<usize, Lack> {
        self.patches.as_ref().map_err(|lack| *lack)?.mesh_dim
    }

    pub(crate) fn named_matrix(&self, name: &str) -> Option<&NamedMatrix> {
        self.matrices.iter().find(|matrix| matrix.name == name)
    }
}

/// The offers, called on a system that fits this description. Each is collective.
impl SystemInfo {
    pub fn make_picard(&self, system: &System) -> Result<System> {
        self.picard.as_ref().ok_or_else(|| missing("Picard linearisation"))?(system)
    }

    pub fn make_coarser(&self, system: &System, flags: &[TransferFlag]) -> Result<Coarser> {
        (self.hierarchy.as_ref().map_err(|_| missing("coarser level"))?.coarsen)(system, flags)
    }

    pub(crate) fn make_interpolations(
        &self,
        system: &System,
        flags: &[TransferFlag],
    ) -> Result<Vec<Arc<Matrix>>> {
        let offer = self.hierarchy.as_ref().ok().and_then(|it| it.interpolations.as_ref());
        offer.ok_or_else(|| missing("interpolation matrices"))?(system, flags)
    }

    pub(crate) fn make_patches(&self, system: &System, shape: &PatchShape) -> Result<Jagged<u64>> {
        (self.patches.as_ref().map_err(|_| missing("patches"))?.make)(system, shape)
    }

    pub(crate) fn make_correction(&self, system: &System) -> Result<Correction> {
        (self.local_problems.as_ref().map_err(|_| missing("local problems"))?.make)(system)
    }

    pub(crate) fn make_matrix(&self, system: &System, name: &str) -> Result<System> {
        (self.named_matrix(name).ok_or_else(|| missing(name))?.make)(system)
    }
}
