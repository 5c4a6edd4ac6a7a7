//! Solver composition.
