//! `saddlery compare`: one flow, linear system or eigenvalue problem, solved in several ways.

pub(crate) mod eigen;
pub(crate) mod entries;
pub(crate) mod files;
pub(crate) mod flow;
pub(crate) mod in_time;
pub(crate) mod linear;
pub(crate) mod presentation;
pub(crate) mod run;
pub(crate) mod standings;

pub(crate) use run::run;
