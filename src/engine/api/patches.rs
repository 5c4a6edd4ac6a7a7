//! A user's own patches.

use std::sync::Arc;

use super::matrix::Matrix;
use super::problem::check::check_patches;
use crate::error::{Error, Result};
use crate::linalg::{Jagged, Operator};
use crate::solver::system::PatchSource;
use crate::solver::{PatchShape, System};

pub(crate) type Callback = dyn Fn(&Matrix) -> Vec<Vec<usize>> + Send + Sync;

/// The patches that a callback gives for a system, without the empty ones.
pub(crate) struct FromCallback(pub Arc<Callback>);

impl PatchSource for FromCallback {
    fn patches(&self, system: &System, _: &PatchShape) -> Result<Jagged<u64>> {
        let matrix = Matrix(system.matrix()?);
        matrix.0.refresh()?;
        let patches = self.0(&matrix);
        let nodes = matrix.rows() / system.block;
        let noun = if system.block == 1 { "row" } else { "block" };
        check_patches(&patches, nodes, noun).map_err(Error::input)?;
        let kept = patches.iter().filter(|patch| !patch.is_empty());
        Ok(kept.map(|patch| patch.iter().map(|&node| node as u64)).collect())
    }
}
