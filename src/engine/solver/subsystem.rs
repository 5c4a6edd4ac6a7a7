//! The systems that are cut or copied from a system, and what each inherits.

use std::sync::Arc;

use super::null_space::{Basis, NullSpace};
use super::system::{FieldRows, System};
use crate::error::Result;
use crate::linalg::IndexSet;
use crate::parallel::Comm;

impl System {
    /// The unknowns of one field.
    pub(crate) fn field(&self, field: usize) -> Result<IndexSet> {
        match self.fields.get(field) {
            Some(field) => Ok(field.rows.clone()),
            None => Ok(self.pmat()?.field(field)),
        }
    }

    /// The diagonal block of one field, with its capabilities. Collective.
    pub fn field_block(&self, field: usize) -> Result<Self> {
        let mut block = self.block(&self.field(field)?)?;
        block.capabilities = self.capabilities.fields.get(field).cloned().unwrap_or_default();
        block.near_null_space = self.modes_of(field)?;
        Ok(block)
    }

    /// The near-null space of a field: its own, or else its part of the whole's.
    pub(super) fn modes_of(&self, field: usize) -> Result<Basis> {
        match self.fields.get(field).filter(|it| !it.near_null_space.is_empty()) {
            Some(own) => Ok(own.near_null_space.clone()),
            None => Ok(self.modes_on(&self.field(field)?)),
        }
    }

    pub(super) fn modes_on(&self, selection: &IndexSet) -> Basis {
        Arc::new(self.near_null_space.iter().map(|v| selection.gathered(v)).collect())
    }

    /// The diagonal block on some unknowns. Collective.
    pub(crate) fn block(&self, selection: &IndexSet) -> Result<Self> {
        let mut block = Self::new(self.pmat()?.submatrix(selection, selection));
        block.null_space = self.null_space.as_ref().and_then(|null| null.within(selection));
        block.near_null_space = self.modes_on(selection);
        block.capabilities = self.capabilities.of_any_part();
        Ok(block)
    }

    /// The vectors and fields of this system, for a copy on `comm` to which `carry` moves a vector.
    /// Collective.
    pub(crate) fn carried(
        &self,
        comm: &Comm,
        mut carry: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> (Option<NullSpace>, Basis, Arc<Vec<FieldRows>>) {
        let null_space = self.null_space.as_ref().map(|it| it.mapped(comm, &mut carry));
        let near_null_space = self.near_null_space.iter().map(|v| carry(v)).collect();
        let field = |field: &FieldRows| {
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
            FieldRows { near_null_space: Arc::new(modes.collect()), rows }
        };
        (null_space, Arc::new(near_null_space), Arc::new(self.fields.iter().map(field).collect()))
    }
}
