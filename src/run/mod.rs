//! Running a case, from its options to its files.

mod charts;
pub(crate) mod estimate;
pub(crate) mod folder;
pub(crate) mod job;
pub(crate) mod journal;
pub(crate) mod memory_check;
pub(crate) mod page;
mod pictures;
pub(crate) mod solve;
mod stability_page;
pub(crate) mod time_page;
pub(crate) mod trial;
pub(crate) mod unsteady;
mod verdict;
