//! The files of a run: reports, checkpoints, VTK files, profiles, pictures and the page.

pub(crate) mod checkpoint;
pub(crate) mod folder;
pub(crate) mod initial;
pub(crate) mod names;
pub(crate) mod page;
pub(crate) mod picture;
pub(crate) mod profiles;
pub(crate) mod records;
pub(crate) mod report;
pub(crate) mod vtk;
