//! The files of a run: reports, checkpoints, VTK files, profiles and pictures.

pub mod checkpoint;
pub mod initial;
pub mod names;
pub mod periodic;
pub mod picture;
pub mod profiles;
pub(crate) mod records;
pub mod report;
pub mod signal;
pub mod vtk;
