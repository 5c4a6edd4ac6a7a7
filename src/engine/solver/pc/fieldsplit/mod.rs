//! Block preconditioners over the fields or components of a system.

pub(crate) mod components;
pub(crate) mod deferred;
pub(crate) mod node;
pub(crate) mod operator_blocks;
pub(crate) mod split;
