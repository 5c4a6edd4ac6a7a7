//! What each command does with its arguments.

pub(crate) mod catalogue;
pub(crate) mod reference;
pub(crate) mod solve;
pub(crate) mod view;
