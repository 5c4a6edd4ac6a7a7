//! The codes that the functions return.

use std::ffi::c_int;

use saddlery::Error;

/// The call has succeeded.
pub const SADDLERY_OK: c_int = 0;
/// An argument or an option is wrong, or the call is out of order.
pub const SADDLERY_INPUT: c_int = 1;
/// A solve has not converged, or a preconditioner has broken down.
pub const SADDLERY_DIVERGED: c_int = 2;
/// There is not enough memory, or a file or a thread is not to be had.
pub const SADDLERY_RESOURCES: c_int = 3;
/// The transport or saddlery itself has failed. The handle can then only be destroyed.
pub const SADDLERY_BROKEN: c_int = 4;

pub(crate) fn code(error: &Error) -> c_int {
    match error {
        Error::Input(_) => SADDLERY_INPUT,
        Error::Failed(_) => SADDLERY_DIVERGED,
        Error::Io(_) | Error::OutOfMemory { .. } => SADDLERY_RESOURCES,
        _ => SADDLERY_BROKEN,
    }
}

pub(crate) fn refuse<T>(why: impl Into<String>) -> saddlery::Result<T> {
    Err(Error::input(why.into()))
}
