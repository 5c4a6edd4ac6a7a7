//! The words of the command line.

pub(crate) mod dashes;
pub(crate) mod examples;
pub(crate) mod words;
