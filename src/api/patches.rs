//! A user's own patches.

use super::matrix::Matrix;
use crate::error::{Error, Result};
use crate::linalg::{Jagged, Operator};
use crate::solver::System;

pub(crate) type Callback = dyn Fn(&Matrix) -> Vec<Vec<usize>> + Send + Sync;

/// The patches that `make` gives for a system, without the empty ones.
pub(crate) fn checked(system: &System, make: &Callback) -> Result<Jagged<u64>> {
    let matrix = Matrix(system.matrix()?);
    matrix.0.refresh()?;
    let patches = make(&matrix);
    let nodes = matrix.rows() / system.block;
    let noun = if system.block == 1 { "row" } else { "block" };
    let mut last_patch = vec![None; nodes];
    for (index, patch) in patches.iter().enumerate() {
        for &node in patch {
            let error = match last_patch.get_mut(node).map(|last| last.replace(index)) {
                None => format!("is out of the range 0 to {}", nodes - 1),
                Some(last) if last == Some(index) => "is listed twice".to_owned(),
                Some(_) => continue,
            };
            return Err(Error::input(format!("{noun} {node} of patch {index} {error}")));
        }
    }
    let kept = patches.iter().filter(|patch| !patch.is_empty());
    Ok(kept.map(|patch| patch.iter().map(|&node| node as u64)).collect())
}
