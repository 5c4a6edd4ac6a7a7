//! The description of a checked problem, and its capabilities: levels, patches and named matrices.
//!
//! Either each rank has been given its own rows of these, or it holds them whole and takes its own
//! rows when a node asks for them.

use std::sync::Arc;

use super::builder::{Given, Problem};
use super::levels::{GivenLevel, describe};
use super::matrices::GivenMatrices;
use super::space::Space;
use crate::solver::{Capabilities, Pmat, SystemInfo};

impl Problem {
    /// The problem on `ranks` processes, as a plan sees it.
    #[doc(hidden)]
    pub fn info(&self, ranks: usize) -> SystemInfo {
        let mut matrices = self.named_matrices().into_iter().map(|it| it.described());
        let is_held_whole = !self.is_local;
        let shared = matrices.next().unwrap_or_default();
        let fields = self.fields.iter().zip(matrices).map(|(field, matrices)| {
            (
                field.name.clone(),
                SystemInfo { is_held_whole, ..describe(&field.space, matrices, &[], ranks) },
            )
        });
        let fields = Vec::from_iter(fields);
        let pmat = match (&self.operator, &self.pmat) {
            (Given::MatrixFree { .. }, Some(_)) => Pmat::BesideProducts,
            (Given::Matrix(_), Some(_)) => Pmat::Separate,
            (Given::Matrix(_), None) => Pmat::IsAmat,
            (Given::MatrixFree { .. }, None) => Pmat::Absent,
        };
        let whole = describe(&self.space, shared, &fields, ranks);
        SystemInfo { pmat, fields, is_held_whole, ..whole }.with_what_its_fields_share()
    }

    /// What [`Self::info`] describes.
    pub(super) fn capabilities(&self) -> Capabilities {
        let of = |(space, matrices): (&Space, GivenMatrices)| Capabilities {
            matrices: Some(Arc::new(matrices)),
            is_held_whole: !self.is_local,
            ..GivenLevel::finest(space, self.is_local).capabilities()
        };
        let mut all = self.spaces().zip(self.named_matrices()).map(of);
        all.next().unwrap_or_default().with_fields(all.collect())
    }
}
