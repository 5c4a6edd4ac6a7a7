//! Incomplete factorisation and relaxation, on the part of a matrix that one rank owns.

pub(crate) mod ilu;
pub(crate) mod ordering;
pub(crate) mod relaxation;
pub(crate) mod triangles;
