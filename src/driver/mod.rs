//! What every run shares, whatever it solves: its sources of options, its files, its pages and its
//! report.

pub(crate) mod clobber;
pub(crate) mod document;
pub(crate) mod observer;
pub(crate) mod output;
pub(crate) mod report;
pub(crate) mod settings;
pub(crate) mod sources;
