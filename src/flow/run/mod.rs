//! Running a case, from its options to its files.

pub(crate) mod checks;
pub(crate) mod clobber;
pub(crate) mod estimate;
pub(crate) mod job;
pub(crate) mod memory_check;
