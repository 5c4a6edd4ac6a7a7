//! Domain decomposition: block Jacobi, additive Schwarz and patch smoothers.

pub(crate) mod blocks;
pub(crate) mod by_size;
pub(crate) mod construction;
pub(crate) mod local_solves;
pub(crate) mod of_cells;
pub(crate) mod patch;
pub(crate) mod point_blocks;
pub(crate) mod sweep;
