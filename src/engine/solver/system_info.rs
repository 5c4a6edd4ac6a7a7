//! What a plan may know of a system before anything is assembled.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use indexmap::IndexSet;

use super::discretisation::{Hierarchy, Joint, MeshCost, MissingCapability, NamedMatrix, Patches};
use super::operators::Pmat;
use crate::solver::memory::workload::Share;

/// The one description of a system: its fields and block size, and which capabilities it has.
/// A plan tests for a capability here, and its node calls it on the system that it is bound to.
#[derive(Clone)]
pub struct SystemInfo {
    /// The unknowns at each node.
    pub(crate) block: usize,
    /// The number of processes.
    pub ranks: usize,
    pub(crate) pmat: Pmat,
    /// Whether Pmat is zero, as the pressure block of most flows is.
    pub(crate) is_zero: bool,
    /// Whether Amat is a Schur complement, whose blocks can be read.
    pub(crate) is_schur: bool,
    /// Which of the parent's unknowns it holds, for the estimate of memory.
    pub(crate) share: Share,
    /// The named fields, if there are several.
    pub fields: Vec<(String, SystemInfo)>,
    pub(crate) joint: Option<Arc<Joint<SystemInfo>>>,
    pub(crate) has_picard: bool,
    /// Whether the equations have a derivative in time, which a linearisation can include.
    pub(crate) has_time_derivative: bool,
    pub(crate) hierarchy: Result<Hierarchy, MissingCapability>,
    /// The description of the next coarser level, if that is not like this one.
    pub(crate) below: Option<Arc<SystemInfo>>,
    pub(crate) patches: Result<Patches, MissingCapability>,
    pub(crate) local_problems: Result<(), MissingCapability>,
    /// If there is a low-order space, the costs on each mesh from the coarsest, which decide its use.
    pub(crate) low_order: Result<Arc<[MeshCost]>, MissingCapability>,
    pub(crate) matrices: Vec<NamedMatrix>,
    /// Whether every rank holds all that its capabilities come from, so that they serve on any ranks.
    pub(crate) is_held_whole: bool,
}

impl SystemInfo {
    /// Why a matrix on its own has no capabilities.
    pub(crate) const BARE: MissingCapability = "this system is a bare matrix";

    /// A matrix with blocks of `block` unknowns on `ranks` processes, and nothing else.
    pub fn bare(block: usize, ranks: usize) -> Self {
        Self::lacking(block, ranks, Self::BARE)
    }

    /// The same, with the reason `why` it has no capabilities.
    pub(crate) fn lacking(block: usize, ranks: usize, why: MissingCapability) -> Self {
        Self {
            block,
            ranks,
            pmat: Pmat::IsAmat,
            is_zero: false,
            is_schur: false,
            share: Share::All,
            fields: Vec::new(),
            joint: None,
            has_picard: false,
            has_time_derivative: false,
            hierarchy: Err(why),
            below: None,
            patches: Err(why),
            local_problems: Err(why),
            low_order: Err("only the velocity block of a flow has one"),
            matrices: Vec::new(),
            is_held_whole: false,
        }
    }

    /// This system's matrix and fields on `ranks` processes, cut off from its mesh because `why`
    /// unless that is held whole.
    pub(crate) fn detached(&self, ranks: usize, why: MissingCapability) -> Self {
        if self.is_held_whole {
            return self.preconditioning().on_ranks(ranks);
        }
        let fields =
            self.fields.iter().map(|(name, field)| (name.clone(), field.detached(ranks, why)));
        Self {
            pmat: self.preconditioning().pmat,
            share: self.share,
            fields: fields.collect(),
            ..Self::lacking(self.block, ranks, why)
        }
    }

    /// The same with a `change` to each of its fields, alone and joint.
    pub(crate) fn with_parts(&self, change: &dyn Fn(&Self) -> Self) -> Self {
        let fields = self.fields.iter().map(|(name, field)| (name.clone(), change(field)));
        Self {
            fields: fields.collect(),
            joint: self.joint.as_ref().map(|it| it.map(change)),
            ..self.clone()
        }
    }

    fn on_ranks(&self, ranks: usize) -> Self {
        let below = self.below.as_ref().map(|below| Arc::new(below.on_ranks(ranks)));
        Self { ranks, below, ..self.with_parts(&|it| it.on_ranks(ranks)) }
    }

    /// The same system with `block` unknowns at each node of each level.
    pub(crate) fn with_block(&self, block: usize) -> Self {
        let below = self.below.as_ref().map(|below| Arc::new(below.with_block(block)));
        Self { block, below, ..self.clone() }
    }

    pub(crate) fn has_pmat(&self) -> bool {
        self.pmat != Pmat::Absent
    }

    /// The description of the system whose Amat is this one's Pmat, if there is one.
    pub(crate) fn preconditioning(&self) -> Self {
        match self.has_pmat() {
            true => Self { is_schur: false, pmat: Pmat::IsAmat, ..self.clone() },
            false => self.clone(),
        }
    }

    /// The same system on the level with `levels` levels at and below it.
    pub(crate) fn on_level(&self, levels: usize) -> Self {
        if let (Some(below), Ok(own)) = (&self.below, self.levels()) {
            return if levels < own { below.on_level(levels) } else { self.clone() };
        }
        let hierarchy = self.hierarchy.map(|hierarchy| Hierarchy { levels, ..hierarchy });
        Self { hierarchy, ..self.with_parts(&|it| it.on_level(levels)) }
    }

    /// The names of all fields, at any depth.
    pub fn field_names(&self) -> Vec<String> {
        let names =
            |(name, field): &(String, Self)| [vec![name.clone()], field.field_names()].concat();
        self.fields.iter().flat_map(names).collect()
    }

    /// The levels of the mesh hierarchy, this one included.
    pub(crate) fn levels(&self) -> Result<usize, MissingCapability> {
        Ok(self.hierarchy?.levels)
    }

    /// The dimension of the mesh that patches come from.
    pub(crate) fn mesh_dim(&self) -> Result<usize, MissingCapability> {
        self.patches?.mesh_dim
    }

    pub(crate) fn named_matrix(&self, name: &str) -> Option<&NamedMatrix> {
        self.matrices.iter().find(|matrix| matrix.name == name)
    }

    /// Whether there is a matrix of this name, which the plan will then read.
    pub(crate) fn reads_matrix(&self, name: &str) -> bool {
        self.named_matrix(name).map(NamedMatrix::read).is_some()
    }

    /// A warning for each of a user's matrices that no plan has read.
    pub(crate) fn unread_matrices(&self) -> IndexSet<String> {
        let given = self.matrices.iter().filter_map(|matrix| matrix.given.as_ref());
        let own =
            given.filter(|it| !it.is_read.load(Relaxed)).filter_map(|it| it.if_unread.clone());
        own.chain(self.fields.iter().flat_map(|field| field.1.unread_matrices())).collect()
    }
}
