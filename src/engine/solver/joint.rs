//! Fields on the same nodes that a solver can treat as one field with more components, as it does the
//! velocity and the temperature of a flow.

use std::sync::Arc;

use super::System;
use crate::error::Result;
use crate::linalg::{IndexSet, Matrix, Nest};

impl IndexSet {
    /// The unknowns of some `parts` with equally many nodes, node by node.
    pub(crate) fn interleaved(parts: &[Self]) -> Self {
        let at_node = |node| {
            parts.iter().flat_map(move |it: &Self| &it.indices[node * it.block..][..it.block])
        };
        let indices = (0..parts[0].len() / parts[0].block).flat_map(at_node).copied().collect();
        Self { indices, block: parts.iter().map(|it| it.block).sum() }
    }
}

impl System {
    pub(crate) fn rows_of(&self, fields: &[usize]) -> Result<Vec<IndexSet>> {
        fields.iter().map(|&field| self.field(field)).collect()
    }

    /// The block of some joint `fields` in a `matrix` that has this system's rows. Collective.
    pub(crate) fn joint_part(&self, matrix: &Nest, fields: &[usize]) -> Result<Arc<Matrix>> {
        let rows = self.rows_of(fields)?;
        let blocks = rows.iter().flat_map(|i| rows.iter().map(|j| Some(matrix.submatrix(i, j))));
        Ok(Matrix::interleaved(blocks.collect(), &Vec::from_iter(rows.iter().map(|it| it.block))))
    }

    /// Their diagonal block, with its capabilities. Collective.
    pub(crate) fn joint_block(&self, fields: &[usize]) -> Result<Self> {
        let selection = IndexSet::interleaved(&self.rows_of(fields)?);
        Ok(Self {
            null_space: self.null_space.as_ref().and_then(|null| null.within(&selection)),
            near_null_space: self.modes_on(&selection),
            capabilities: self
                .capabilities
                .joint
                .as_ref()
                .map(|it| it.together.clone())
                .unwrap_or_default(),
            ..Self::new(self.joint_part(self.pmat()?, fields)?)
        })
    }
}
