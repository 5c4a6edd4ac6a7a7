//! `saddlery tune`: the options that reach a spec's solution fastest.

pub(crate) mod candidate;
pub(crate) mod changes;
pub(crate) mod goal;
pub(crate) mod presentation;
pub(crate) mod run;
pub(crate) mod search;

pub(crate) use run::run;
