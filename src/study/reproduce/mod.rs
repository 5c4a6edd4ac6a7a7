//! `saddlery reproduce`: the experiments of the paper, with our results beside theirs.

pub(crate) mod approach;
mod cost;
pub(crate) mod experiment;
mod machine;
pub(crate) mod presentation;
pub(crate) mod run;

pub(crate) use run::run;
