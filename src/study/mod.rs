//! Commands that are more than one flow solve: `compare`, `tune`, `reproduce`, `linsolve` and `eigsolve`.

pub(crate) mod agreement;
pub(crate) mod compare;
pub(crate) mod eigen;
pub(crate) mod eigsolve;
pub(crate) mod linear;
pub(crate) mod linsolve;
pub(crate) mod preflight;
pub(crate) mod reproduce;
pub(crate) mod settings;
pub(crate) mod trial;
pub(crate) mod tune;
pub(crate) mod vary;
pub(crate) mod yardstick;
