//! What a node works on: an operator, the matrix that preconditioners read, and what else the
//! problem can tell.

use std::sync::Arc;

use super::null_space::NullSpace;
use crate::error::{Error, Result};
use crate::linalg::{Jagged, Matrix, Nest, Operator, Selection};
use crate::parallel::{Comm, Layout};
use crate::solver::pc::schur::named::Auxiliary;

/// A linear system as its solvers see it. It is a bundle of handles: clones share the matrices,
/// and follow their values from one Newton step to the next.
#[derive(Clone)]
pub struct System {
    pub(crate) layout: Layout,
    /// The unknowns at each node, which need not be the size of the stored blocks.
    pub(crate) block: usize,
    pub(crate) operator: Arc<dyn Operator>,
    /// What preconditioners read, which need not be the operator.
    pub(crate) entries: Option<Arc<Nest>>,
    pub(crate) null_space: Option<NullSpace>,
    pub(crate) model: Arc<dyn Model>,
    /// Present if the operator is a Schur complement.
    pub(crate) eliminated: Option<Arc<Eliminated>>,
}

/// The blocks behind a Schur complement D - C A^-1 B.
pub(crate) struct Eliminated {
    pub a: System,
    pub b: Arc<Matrix>,
    pub c: Arc<Matrix>,
    /// What B and the transpose of C map to zero.
    pub null_space: Option<NullSpace>,
}

/// What a discretisation knows beyond its matrix. A node calls only what the system's outline
/// promised, and all methods are collective.
pub(crate) trait Model: Send + Sync {
    /// The model of one field.
    fn field(&self, _index: usize) -> Arc<dyn Model> {
        Arc::new(Bare)
    }

    /// The patches that this rank solves, as sets of global block rows of the merged matrix. None
    /// is empty.
    fn patches(&self, _shape: PatchShape) -> Result<Jagged<u64>> {
        Err(lacks("patches"))
    }

    /// The next coarser level.
    fn coarsen(&self, _scale_bubbles: bool) -> Result<Coarser> {
        Err(lacks("coarser level"))
    }

    /// The interpolation from that level as a matrix for each field, with zeros in the rows and
    /// columns of fixed unknowns.
    fn interpolations(&self, _scale_bubbles: bool) -> Result<Vec<Arc<Matrix>>> {
        Err(lacks("interpolation matrices"))
    }

    /// The local problems that correct a prolongation to this level.
    fn correction(&self) -> Result<Correction> {
        Err(lacks("corrected prolongation"))
    }

    /// The Picard linearisation at the same point, in which coefficients are not differentiated.
    /// Its levels are linearised in that way too.
    fn picard(&self) -> Result<System> {
        Err(lacks("Picard linearisation"))
    }

    /// One of the matrices that the outline offers.
    fn auxiliary(&self, _which: Auxiliary) -> Result<System> {
        Err(lacks("auxiliary matrices"))
    }
}

fn lacks(what: &str) -> Error {
    Error::input(format!("the system has no {what}, though it was planned as if it had"))
}

/// The model of a matrix that comes with nothing.
struct Bare;

impl Model for Bare {}

/// Which unknowns a patch holds.
#[derive(Clone, Debug)]
pub(crate) enum PatchShape {
    /// Those on a mesh entity of this dimension and on the entities that contain it.
    Star(usize),
    /// Those of all the cells round an entity.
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
pub(crate) struct Coarser {
    pub system: System,
    pub interpolation: Arc<dyn Operator>,
    /// The transpose of the interpolation.
    pub restriction: Arc<dyn Operator>,
}

/// The local problems of a corrected prolongation: find w on the unknowns `inside` such that
/// `system` w = `load` u.
pub(crate) struct Correction {
    pub inside: Selection,
    pub system: System,
    pub load: Arc<Matrix>,
}

impl System {
    /// The system of a square matrix. Collective.
    pub fn new(matrix: Arc<Matrix>) -> Self {
        Self { operator: matrix.clone(), ..Self::nested(Nest::new(vec![Some(matrix)])) }
    }

    pub(crate) fn nested(nest: Arc<Nest>) -> Self {
        let (layout, operator) = (nest.layout().clone(), nest.clone());
        let sizes: Vec<usize> = nest.fields().map(|(_, size, _)| size).collect();
        let block = if let [only] = sizes[..] { only } else { 1 };
        let (entries, model) = (Some(nest), Arc::new(Bare));
        Self { layout, block, operator, entries, null_space: None, model, eliminated: None }
    }

    /// The same system with `block` unknowns at each node, however its entries are stored.
    pub(crate) fn with_block(self, block: usize) -> Self {
        Self { block, ..self }
    }

    /// The system whose operator is the matrix that preconditioners read, if there is one.
    pub(crate) fn preconditioning(&self) -> Self {
        match (&self.entries, &self.eliminated) {
            (Some(nest), Some(_)) => {
                Self { operator: nest.clone(), eliminated: None, ..self.clone() }
            }
            _ => self.clone(),
        }
    }

    /// Vectors of zeros.
    pub(crate) fn vectors<const N: usize>(&self) -> [Vec<f64>; N] {
        std::array::from_fn(|_| self.layout.zeros())
    }

    pub(crate) fn with_model(self, model: Arc<dyn Model>) -> Self {
        Self { model, ..self }
    }

    /// How the unknowns are shared among the ranks.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The ranks that share the system.
    pub fn comm(&self) -> &Comm {
        self.layout.comm()
    }

    /// The entries that a preconditioner is built from, as one matrix. Keep the handle, and
    /// [refresh](Operator::refresh) it in each update before reading values. Collective.
    pub fn matrix(&self) -> Result<Arc<Matrix>> {
        let stored = self.stored()?;
        if stored.block().0 == self.block {
            return Ok(stored);
        }
        self.needs_whole_nodes()?;
        let all = Selection::range(0..self.layout.owned(), self.block);
        Ok(self.nest()?.submatrix(&all, &all))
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

    /// The entries without any zeros that fill up the blocks of nodes, for methods that depend on
    /// which entries are stored. Collective.
    pub(crate) fn stored(&self) -> Result<Arc<Matrix>> {
        Ok(self.nest()?.merged())
    }

    pub(crate) fn nest(&self) -> Result<&Arc<Nest>> {
        self.entries.as_ref().ok_or_else(|| lacks("matrix"))
    }

    /// The diagonal block on some unknowns. A whole field keeps its model. Collective.
    pub(crate) fn block(&self, selection: &Selection) -> Result<Self> {
        let nest = self.nest()?;
        let mut block = Self::new(nest.submatrix(selection, selection));
        block.null_space = self.null_space.as_ref().and_then(|null| null.within(selection));
        Ok(match nest.field_of(selection) {
            Some(field) => block.with_model(self.model.field(field)),
            None => block,
        })
    }
}
