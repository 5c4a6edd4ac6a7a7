//! The files of a run: reports, checkpoints, VTK files and pictures.

pub(crate) mod checkpoint;
pub(crate) mod folder;
pub(crate) mod names;
pub(crate) mod picture;
pub(crate) mod records;
pub(crate) mod report;
pub(crate) mod vtk;
