//! `saddlery compare`: one flow, solved in several ways.

pub(crate) mod entries;
pub(crate) mod presentation;
pub(crate) mod run;
pub(crate) mod standings;

pub(crate) use run::run;
