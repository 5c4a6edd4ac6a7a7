//! A flow on one mesh of the hierarchy: its fields, and the state at which its forms are taken.

mod coefficients;
pub(crate) mod dimension;
pub(crate) mod field;
pub(crate) mod isolated;
pub(crate) mod samples;
pub(crate) mod scratch;
pub(crate) mod spaces;
pub mod state;

pub use field::Field;
pub(crate) use spaces::Level;
pub(crate) use state::{Instant, Parameters, State};
