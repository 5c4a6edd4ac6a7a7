//! What a node works on: an operator, the preconditioning matrix, and what else the
//! problem can tell.

use std::any::Any;
use std::sync::Arc;

use super::null_space::{Basis, NullSpace};
use crate::error::{Error, Result};
use crate::linalg::{IndexSet, Matrix, Nest, Operator, Real, vector};
use crate::parallel::{Comm, Layout};

/// A linear system as its solvers see it. It is a bundle of handles: clones share the matrices,
/// and follow their values from one Newton step to the next.
#[derive(Clone)]
pub struct System {
    pub(crate) layout: Layout,
    /// The unknowns at each node, which need not be the size of the stored blocks.
    pub(crate) block: usize,
    pub operator: Arc<dyn Operator>,
    /// The preconditioning matrix, Pmat, which need not be the operator.
    pub(crate) entries: Option<Arc<Nest>>,
    /// Whether the operator is something else than those entries.
    pub(crate) has_own_operator: bool,
    /// Such an operator, if it is a matrix too.
    pub(crate) assembled_operator: Option<Arc<Matrix>>,
    pub(crate) null_space: Option<NullSpace>,
    /// The vectors that algebraic multigrid is to represent on every level, if any are known.
    pub(crate) near_null_space: Basis,
    /// The fields, unless they are the blocks in which the entries are stored.
    pub(crate) fields: Arc<Vec<Field>>,
    /// The data from which the offers of a discretisation work. Nodes only pass it on.
    pub(crate) discretisation: Option<Arc<dyn Any + Send + Sync>>,
    /// Present if the operator is a Schur complement.
    pub(crate) schur_blocks: Option<Arc<SchurBlocks>>,
}

/// A field of a matrix that is stored in one piece.
pub struct Field {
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
        Self { operator: matrix.clone(), ..Self::nested(Nest::new(vec![Some(matrix)])) }
    }

    pub(crate) fn nested(nest: Arc<Nest>) -> Self {
        let sizes: Vec<usize> = nest.fields().map(|(_, size, _)| size).collect();
        let block = if let [only] = sizes[..] { only } else { 1 };
        let bare = Self::matrix_free(nest.layout(), nest.clone());
        Self { block, entries: Some(nest), has_own_operator: false, ..bare }
    }

    /// The system of an operator that has no preconditioning matrix.
    pub(crate) fn matrix_free(layout: &Layout, operator: Arc<dyn Operator>) -> Self {
        Self {
            layout: layout.clone(),
            block: 1,
            operator,
            entries: None,
            has_own_operator: true,
            assembled_operator: None,
            null_space: None,
            near_null_space: Arc::default(),
            fields: Arc::default(),
            discretisation: None,
            schur_blocks: None,
        }
    }

    /// The same system with `block` unknowns at each node, however its entries are stored.
    pub(crate) fn with_block(self, block: usize) -> Self {
        Self { block, ..self }
    }

    /// The system whose operator is the preconditioning matrix, if there is one.
    pub(crate) fn preconditioning(&self) -> Self {
        match &self.entries {
            Some(nest) if self.has_own_operator => Self {
                operator: nest.clone(),
                has_own_operator: false,
                assembled_operator: None,
                schur_blocks: None,
                ..self.clone()
            },
            _ => self.clone(),
        }
    }

    /// y = A^T x, for an operator that is up to date. Collective.
    pub(crate) fn apply_transposed(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        vector::clear(y);
        match (&self.assembled_operator, &self.entries) {
            (_, Some(nest)) if !self.has_own_operator => nest.add_transposed_product(x, y),
            (Some(matrix), _) => matrix.add_transposed_product(1.0, x, y),
            _ => {
                return Err(Error::input(
                    "this method needs the transpose, but the operator is matrix-free",
                ));
            }
        }
        Ok(())
    }

    /// Vectors of zeros.
    pub(crate) fn vectors<S: Real, const N: usize>(&self) -> [Vec<S>; N] {
        std::array::from_fn(|_| self.vector())
    }

    /// A vector of zeros.
    pub(crate) fn vector<S: Real>(&self) -> Vec<S> {
        vec![S::ZERO; self.layout.owned()]
    }

    pub(crate) fn with_discretisation(self, data: impl Any + Send + Sync) -> Self {
        Self { discretisation: Some(Arc::new(data)), ..self }
    }

    /// The data that [`Self::with_discretisation`] has attached.
    pub(crate) fn discretisation<D: Any>(&self) -> Result<&D> {
        let data = self.discretisation.as_ref().and_then(|data| data.downcast_ref());
        data.ok_or_else(|| missing("discretisation"))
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

    /// The entries without any zeros that fill up the blocks of nodes, for methods that depend on
    /// which entries are stored. Collective.
    pub(crate) fn stored(&self) -> Result<Arc<Matrix>> {
        Ok(self.nest()?.merged())
    }

    pub fn nest(&self) -> Result<&Arc<Nest>> {
        self.entries.as_ref().ok_or_else(|| missing("matrix"))
    }

    /// The unknowns of one field.
    pub(crate) fn field(&self, field: usize) -> Result<IndexSet> {
        match self.fields.get(field) {
            Some(field) => Ok(field.rows.clone()),
            None => Ok(self.nest()?.field(field)),
        }
    }

    /// The diagonal block of one field, with its discretisation. Collective.
    pub fn field_block(&self, field: usize) -> Result<Self> {
        let mut block = self.block(&self.field(field)?)?;
        block.discretisation = self.discretisation.clone();
        if let Some(own) = self.fields.get(field).filter(|it| !it.near_null_space.is_empty()) {
            block.near_null_space = own.near_null_space.clone();
        }
        Ok(block)
    }

    /// The diagonal block on some unknowns. Collective.
    pub(crate) fn block(&self, selection: &IndexSet) -> Result<Self> {
        let mut block = Self::new(self.nest()?.submatrix(selection, selection));
        block.null_space = self.null_space.as_ref().and_then(|null| null.within(selection));
        block.near_null_space =
            Arc::new(self.near_null_space.iter().map(|v| selection.gathered(v)).collect());
        Ok(block)
    }

    /// The vectors and fields of this system, for a copy on `comm` to which `carry` moves a vector.
    /// Collective.
    pub(crate) fn carried(
        &self,
        comm: &Comm,
        mut carry: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> (Option<NullSpace>, Basis, Arc<Vec<Field>>) {
        let null_space = self.null_space.as_ref().map(|it| it.mapped(comm, &mut carry));
        let near_null_space = self.near_null_space.iter().map(|v| carry(v)).collect();
        let field = |field: &Field| {
            let mut carry_part = |part: &[f64]| {
                let mut whole = self.layout.zeros();
                field.rows.scatter(part, &mut whole);
                carry(&whole)
            };
            let marks = carry_part(&vec![1.0; field.rows.indices.len()]);
            let indices: Vec<u32> = (0..).zip(marks).filter(|m| m.1 == 1.0).map(|m| m.0).collect();
            let cuts_node = comm.any(!indices.len().is_multiple_of(field.rows.block));
            let rows = IndexSet { indices, block: if cuts_node { 1 } else { field.rows.block } };
            let modes = field.near_null_space.iter().map(|v| rows.gathered(&carry_part(v)));
            Field { near_null_space: Arc::new(modes.collect()), rows }
        };
        (null_space, Arc::new(near_null_space), Arc::new(self.fields.iter().map(field).collect()))
    }
}

/// The error of a node that is bound to a system without something that its plan relied on.
pub(crate) fn missing(what: &str) -> Error {
    Error::Internal(format!("the system has no {what}, though it was planned as if it had"))
}
