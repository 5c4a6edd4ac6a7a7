//! Geometric and algebraic multigrid, and the cycles that they share.

pub(crate) mod cycle;
pub(crate) mod galerkin;
pub(crate) mod gamg;
pub(crate) mod mg;
