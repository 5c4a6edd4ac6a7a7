//! The words of the command line.

pub(crate) mod dashes;
pub(crate) mod examples;
pub(crate) mod flags;
pub(crate) mod settings;
pub(crate) mod words;
