//! Geometric and algebraic multigrid, and the cycles that they share.

pub(crate) mod coarsening;
pub(crate) mod cycle;
pub(crate) mod galerkin;
pub(crate) mod gamg;
pub(crate) mod low_order;
pub(crate) mod mg;
pub(crate) mod of_cells;
