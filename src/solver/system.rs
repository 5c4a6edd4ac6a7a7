//! What a node works on: an operator, the preconditioning matrix, and what else the
//! problem can tell.

use std::any::Any;
use std::sync::Arc;

use super::null_space::NullSpace;
use crate::error::{Error, Result};
use crate::linalg::{IndexSet, Matrix, Nest, Operator, Real};
use crate::parallel::{Comm, Layout};

/// A linear system as its solvers see it. It is a bundle of handles: clones share the matrices,
/// and follow their values from one Newton step to the next.
#[derive(Clone)]
pub struct System {
    pub(crate) layout: Layout,
    /// The unknowns at each node, which need not be the size of the stored blocks.
    pub(crate) block: usize,
    pub(crate) operator: Arc<dyn Operator>,
    /// The preconditioning matrix, Pmat, which need not be the operator.
    pub(crate) entries: Option<Arc<Nest>>,
    pub(crate) null_space: Option<NullSpace>,
    /// The data from which the offers of a discretisation work. Nodes only pass it on.
    pub(crate) discretisation: Option<Arc<dyn Any + Send + Sync>>,
    /// Present if the operator is a Schur complement.
    pub(crate) schur_blocks: Option<Arc<SchurBlocks>>,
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
        let layout = nest.layout().clone();
        let operator = nest.clone();
        let sizes: Vec<usize> = nest.fields().map(|(_, size, _)| size).collect();
        let block = if let [only] = sizes[..] { only } else { 1 };
        let entries = Some(nest);
        Self {
            layout,
            block,
            operator,
            entries,
            null_space: None,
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
        match (&self.entries, &self.schur_blocks) {
            (Some(nest), Some(_)) => {
                Self { operator: nest.clone(), schur_blocks: None, ..self.clone() }
            }
            _ => self.clone(),
        }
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
        let all = IndexSet::range(0..self.layout.owned(), self.block);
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
        self.entries.as_ref().ok_or_else(|| missing("matrix"))
    }

    /// The diagonal block on some unknowns. A whole field keeps its discretisation. Collective.
    pub(crate) fn block(&self, selection: &IndexSet) -> Result<Self> {
        let nest = self.nest()?;
        let mut block = Self::new(nest.submatrix(selection, selection));
        block.null_space = self.null_space.as_ref().and_then(|null| null.within(selection));
        if nest.field_of(selection).is_some() {
            block.discretisation = self.discretisation.clone();
        }
        Ok(block)
    }
}

/// The error of a node that is bound to a system without something that its plan relied on.
pub(super) fn missing(what: &str) -> Error {
    Error::Internal(format!("the system has no {what}, though it was planned as if it had"))
}
