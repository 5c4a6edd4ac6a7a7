//! A user's problem. `builder` and `space` collect what the user knows, `check` resolves and checks
//! it, and `capabilities` and `system` hand it to the solver tree in the form that a flow does too.

pub mod builder;
pub(crate) mod capabilities;
pub mod check;
pub mod hierarchy;
mod levels;
mod matrices;
mod parts;
pub mod space;
#[doc(hidden)]
pub mod system;
mod transposed;
