//! An eigenvalue problem from files, as `eigsolve`, `compare` and `view` take it.

pub(crate) mod inputs;
pub(crate) mod trial;
