//! Time steps for F(t, x, x') = 0, with the names and the meanings of PETSc's TS.

mod adapt;
mod coupled;
pub(crate) mod methods;
mod norm;
pub mod past;
pub mod plan;
pub mod run;
pub(crate) mod scheme;
mod stage;
mod start;
