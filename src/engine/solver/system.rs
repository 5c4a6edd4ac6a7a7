//! What a node works on: Amat, Pmat, and the capabilities of the discretisation behind them.

use std::sync::Arc;

use super::discretisation::{Joint, PatchShape, TransferFlag};
use super::null_space::{Basis, NullSpace};
use super::operators::Operators;
use super::topology::Topology;
use crate::error::{Error, Result};
use crate::linalg::{Dense, IndexSet, Jagged, Matrix, Nest, Operator, Real};
use crate::parallel::{Comm, Layout};

/// A linear system as its solvers see it. It is a bundle of handles: clones share the matrices,
/// and follow their values from one Newton step to the next.
#[derive(Clone)]
pub struct System {
    pub(crate) layout: Layout,
    /// The unknowns at each node, which need not be the size of the stored blocks.
    pub(crate) block: usize,
    pub(crate) operators: Operators,
    pub(crate) null_space: Option<NullSpace>,
    /// The vectors that algebraic multigrid is to represent on every level, if any are known.
    pub(crate) near_null_space: Basis,
    /// The fields, unless they are the blocks in which Pmat is stored.
    pub(crate) fields: Arc<Vec<FieldRows>>,
    pub(crate) capabilities: Capabilities,
    /// Present if Amat is a Schur complement.
    pub(crate) schur_blocks: Option<Arc<SchurBlocks>>,
}

/// A field of a matrix that is stored in one piece.
pub(crate) struct FieldRows {
    pub rows: IndexSet,
    pub near_null_space: Basis,
}

/// The blocks behind a Schur complement D - C A^-1 B.
pub(crate) struct SchurBlocks {
    pub a: System,
    pub b: Arc<Matrix>,
    pub c: Arc<Matrix>,
    /// What B and the transpose of C map to zero.
    pub null_space: Option<NullSpace>,
}

impl System {
    /// The system of a square matrix. Collective.
    pub fn new(matrix: Arc<Matrix>) -> Self {
        let system = Self::nested(Nest::new(vec![Some(matrix.clone())]));
        Self { operators: system.operators.multiplying_by(matrix), ..system }
    }

    pub(crate) fn nested(nest: Arc<Nest>) -> Self {
        let sizes: Vec<usize> = nest.fields().map(|(_, size, _)| size).collect();
        let block = if let [only] = sizes[..] { only } else { 1 };
        Self::of(nest.layout(), Operators::one(nest.clone())).with_block(block)
    }

    /// The system of these operators, with one unknown at each node and no capabilities.
    pub(crate) fn of(layout: &Layout, operators: Operators) -> Self {
        Self {
            layout: layout.clone(),
            block: 1,
            operators,
            null_space: None,
            near_null_space: Arc::default(),
            fields: Arc::default(),
            capabilities: Capabilities::default(),
            schur_blocks: None,
        }
    }

    /// The same system with `block` unknowns at each node, however its entries are stored.
    pub(crate) fn with_block(self, block: usize) -> Self {
        Self { block, ..self }
    }

    /// The system whose Amat is this one's Pmat, if there is one.
    pub(crate) fn preconditioning(&self) -> Self {
        let Some(pmat) = self.operators.separate_pmat() else { return self.clone() };
        Self { operators: Operators::one(pmat.clone()), schur_blocks: None, ..self.clone() }
    }

    /// The operator that is solved with.
    pub fn amat(&self) -> &Arc<dyn Operator> {
        self.operators.amat()
    }

    /// Vectors of zeros.
    pub(crate) fn vectors<S: Real, const N: usize>(&self) -> [Vec<S>; N] {
        std::array::from_fn(|_| self.vector())
    }

    /// A vector of zeros.
    pub(crate) fn vector<S: Real>(&self) -> Vec<S> {
        vec![S::ZERO; self.layout.owned()]
    }

    /// How the unknowns are shared among the ranks.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The ranks that share the system.
    pub fn comm(&self) -> &Comm {
        self.layout.comm()
    }

    /// Pmat as one matrix, with a block for each node. Keep the handle, and
    /// [refresh](Operator::refresh) it in each update before reading values. Collective.
    pub fn matrix(&self) -> Result<Arc<Matrix>> {
        let stored = self.stored()?;
        if stored.block().0 == self.block {
            return Ok(stored);
        }
        self.needs_whole_nodes()?;
        Ok(stored.reblocked((self.block, self.block)))
    }

    /// Fails if some node is shared between two ranks. Collective.
    pub(crate) fn needs_whole_nodes(&self) -> Result<()> {
        if !self.comm().any(!self.layout.owned().is_multiple_of(self.block)) {
            return Ok(());
        }
        Err(Error::input(format!(
            "the ranks divide a block of {} unknowns between them; give `-mat_block_size`",
            self.block
        )))
    }

    /// Pmat without any zeros that fill up the blocks of nodes, for methods that depend on
    /// which entries are stored. Collective.
    pub(crate) fn stored(&self) -> Result<Arc<Matrix>> {
        Ok(self.pmat()?.merged())
    }

    /// Pmat, with a block for each pair of fields.
    pub fn pmat(&self) -> Result<&Arc<Nest>> {
        self.operators.pmat().ok_or_else(|| missing("matrix"))
    }
}

/// What a discretisation can do for one system. A system that is derived from another, such as a
/// split or a coarser level, keeps, wraps or drops each capability by itself.
///
/// Their methods are collective. Some take the `system` that asks, because its matrix need not be
/// the one that the discretisation has made: it may be a Galerkin level or a Schur complement.
#[derive(Clone, Default)]
pub(crate) struct Capabilities {
    pub picard: Option<Arc<dyn Picard>>,
    pub levels: Option<Arc<dyn CoarserLevels>>,
    pub interpolations: Option<Arc<dyn Interpolations>>,
    pub patches: Option<Arc<dyn PatchSource>>,
    pub local_problems: Option<Arc<dyn LocalProblems>>,
    pub low_order: Option<Arc<dyn LowOrderSpace>>,
    pub resolution: Option<Arc<dyn Resolution>>,
    pub noise: Option<Arc<dyn Noise>>,
    pub matrices: Option<Arc<dyn NamedMatrices>>,
    pub mass: Option<Arc<dyn MassMatrix>>,
    pub shift: Option<Arc<dyn Shift>>,
    /// A user's mesh, if the unknowns are one space on it.
    pub topology: Option<Arc<Topology>>,
    /// As in the [description](super::SystemInfo::is_held_whole).
    pub is_held_whole: bool,
    /// Those of the diagonal block of each field.
    pub fields: Arc<[Capabilities]>,
    pub joint: Option<Arc<Joint<Capabilities>>>,
}

impl Capabilities {
    /// Whether the system or any field of it is on a user's mesh.
    pub fn has_topology(&self) -> bool {
        self.topology.is_some() || self.fields.iter().any(Self::has_topology)
    }

    /// Those that any selection of the unknowns keeps. A named matrix is for whichever part it fits.
    pub fn of_any_part(&self) -> Self {
        Self { matrices: self.matrices.clone(), ..Self::default() }
    }
}

pub(crate) trait Picard: Send + Sync {
    /// The linearisation at the same point in which coefficients are not differentiated. Its coarser
    /// levels are linearised in that way too.
    fn picard(&self) -> Result<System>;
}

pub(crate) trait CoarserLevels: Send + Sync {
    /// The next coarser level, with capabilities of its own. The `flags` are those that are on.
    fn coarser(&self, system: &System, flags: &[TransferFlag]) -> Result<Coarser>;
}

pub(crate) trait Interpolations: Send + Sync {
    /// The interpolation from the next coarser level as a matrix for each field, with zeros in the
    /// rows and columns of Dirichlet degrees of freedom.
    fn interpolations(&self, system: &System, flags: &[TransferFlag]) -> Result<Vec<Arc<Matrix>>>;
}

pub(crate) trait PatchSource: Send + Sync {
    /// The patches that this rank solves, as sets of global block rows. None is empty.
    fn patches(&self, system: &System, shape: &PatchShape) -> Result<Jagged<u64>>;
}

pub(crate) trait LocalProblems: Send + Sync {
    /// The problems that correct a prolongation to this level. Each is one patch of their system.
    fn correction(&self) -> Result<Correction>;
}

pub(crate) trait LowOrderSpace: Send + Sync {
    /// A smaller space on the same cells, which holds enough divergence-free fields.
    fn embedding(&self) -> Result<Embedding>;
}

pub(crate) trait Resolution: Send + Sync {
    /// How hard the cells make it for a smoother, at the point of linearisation.
    fn difficulty(&self) -> Result<Difficulty>;
}

pub(crate) trait Noise: Send + Sync {
    /// A random vector that is the same function on any number of ranks.
    fn noise(&self) -> Result<Vec<f64>>;
}

pub(crate) trait MassMatrix: Send + Sync {
    /// dF/dx' at the point of linearisation, with zeros in the rows and columns of Dirichlet degrees of
    /// freedom.
    fn mass(&self) -> Arc<Nest>;
}

/// What the pressure block of a flow knows of the matrix K x M that has been added to the velocity's.
pub(crate) trait Shift: Send + Sync {
    /// K, which for one stage is the shift.
    fn shift(&self) -> Dense;
    /// The density in the units of the system.
    fn inertia(&self) -> f64;
}

/// Matrices beside Amat and Pmat that a preconditioner can ask for by name, such as `mass`.
pub(crate) trait NamedMatrices: Send + Sync {
    fn named(&self, system: &System, name: &str) -> Result<System>;
    /// The entries of one, for a file. A matrix that was given need not fit `system`.
    fn for_export(&self, system: &System, name: &str) -> Result<Arc<Matrix>> {
        self.named(system, name)?.stored()
    }
}

/// The capabilities, for a node whose plan has seen that they are there. Each is collective.
impl System {
    pub fn picard(&self) -> Result<Self> {
        promised(&self.capabilities.picard, "Picard linearisation")?.picard()
    }

    pub fn coarser(&self, flags: &[TransferFlag]) -> Result<Coarser> {
        promised(&self.capabilities.levels, "coarser level")?.coarser(self, flags)
    }

    pub(crate) fn interpolations(&self, flags: &[TransferFlag]) -> Result<Vec<Arc<Matrix>>> {
        promised(&self.capabilities.interpolations, "interpolation matrices")?
            .interpolations(self, flags)
    }

    pub(crate) fn patches(&self, shape: &PatchShape) -> Result<Jagged<u64>> {
        promised(&self.capabilities.patches, "patches")?.patches(self, shape)
    }

    pub(crate) fn correction(&self) -> Result<Correction> {
        promised(&self.capabilities.local_problems, "local problems")?.correction()
    }

    pub(crate) fn low_order(&self) -> Result<Embedding> {
        promised(&self.capabilities.low_order, "low-order space")?.embedding()
    }

    pub(crate) fn mass(&self) -> Result<Arc<Nest>> {
        Ok(promised(&self.capabilities.mass, "mass matrix")?.mass())
    }

    /// It is zero if the discretisation does not know it.
    pub(crate) fn difficulty(&self) -> Result<Difficulty> {
        let resolution = self.capabilities.resolution.as_ref();
        resolution.map_or(Ok(Difficulty::default()), |it| it.difficulty())
    }

    pub(crate) fn named(&self, name: &str) -> Result<Self> {
        promised(&self.capabilities.matrices, name)?.named(self, name)
    }

    pub(crate) fn named_for_export(&self, name: &str) -> Result<Arc<Matrix>> {
        promised(&self.capabilities.matrices, name)?.for_export(self, name)
    }
}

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

#[derive(Default)]
pub(crate) struct Difficulty {
    /// The root mean square of the cell Peclet numbers.
    pub peclet: f64,
    /// The greatest ratio of a cell's length to its height.
    pub aspect: f64,
    /// How many times a shift outweighs the other terms across a cell.
    pub inertia: f64,
}

/// The functions of a low-order space.
pub(crate) struct Embedding {
    /// Their values on the facets of the cells, in blocks of one node by one function.
    pub on_facets: Arc<Matrix>,
    /// The other nodes, in each owned cell.
    pub interiors: Jagged<u32>,
}

fn promised<'a, T: ?Sized>(capability: &'a Option<Arc<T>>, what: &str) -> Result<&'a T> {
    capability.as_deref().ok_or_else(|| missing(what))
}

/// The error of a node that is bound to a system without something that its plan relied on.
pub(crate) fn missing(what: &str) -> Error {
    Error::Internal(format!("the system has no {what}, though it was planned as if it had"))
}
