//! The C interface. Its comments become those of `include/saddlery.h`.
//!
//! Every function is safe if each pointer is null, or valid for the length that the comment gives it.

#![allow(clippy::missing_safety_doc, clippy::too_many_arguments)]
// The one reason above holds for every block that reads an argument.
#![allow(clippy::undocumented_unsafe_blocks)]

mod arrays;
mod description;
pub mod fault;
mod handle;
pub mod problem;
mod ranks;
pub mod solving;
mod workers;

use std::ffi::{c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use saddlery::{Communicator, Spec};

use arrays::{Indices, count, text};
use fault::refuse;
pub use handle::Handle;
use handle::guarded;
pub use ranks::{Message, Ranks};
use workers::Workers;

/// The version of the library, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// A new handle. The functions that take it copy all that they are given, and most return one of the codes
/// above.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_create() -> Box<Handle> {
    Box::default()
}

/// Frees a handle, which may be null, and ends its threads. Under MPI, call it before `MPI_Finalize`.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_destroy(handle: Option<Box<Handle>>) {
    let _ = catch_unwind(AssertUnwindSafe(|| drop(handle)));
}

/// Why the last call has failed, or an empty text. It lasts until the next call that returns a code.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_error(handle: Option<&Handle>) -> *const c_char {
    handle.map_or(c"the handle is a null pointer".as_ptr(), |it| it.texts.error.as_ptr())
}

/// Distributes the problem, before any matrix is given. From here on all ranks make the same calls in the same
/// order, and an error on one is an error on all. Each rank holds some consecutive rows, in the order of the
/// ranks. Indices are global, and vectors have only the rank's own rows.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_set_ranks(handle: Option<&mut Handle>, ranks: Option<&Ranks>) -> c_int {
    guarded(handle, |handle| {
        let Some(&ranks) = ranks.filter(|it| it.exchange.is_some()) else {
            return refuse("`ranks` or its `exchange` is a null pointer");
        };
        let transport = ranks::Given(ranks);
        if handle.ranks.is_some() || handle.workers.is_some() || handle.description.has_matrices() {
            return refuse(
                "the ranks can be given only once, and before the threads and any matrix",
            );
        }
        let (rank, size) = (count("rank", ranks.rank)?, count("size", ranks.size)?);
        handle.ranks = Some(Communicator::over(transport, rank, size)?);
        handle.forbids_threads = ranks.allows_threads == 0 && size > 1;
        Ok(())
    })
}

/// Sets the number of threads. By default there is one for each core, or one in all if ranks are given.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_set_threads(handle: Option<&mut Handle>, threads: c_int) -> c_int {
    guarded(handle, |handle| {
        let threads = handle.agreed(match threads {
            2.. if handle.forbids_threads => {
                refuse("the transport allows one thread; start MPI with MPI_THREAD_SERIALIZED")
            }
            1..=1024 => Ok(threads as usize),
            _ => refuse(format!("`threads` is {threads}, and not from 1 to 1024")),
        })?;
        handle.workers = Some(Workers::new(threads));
        Ok(())
    })
}

/// Says that the indices in later calls are signed integers of 4 or 8 `bytes`, and count from a `base` of 0 or
/// 1. By default they have 4 bytes and count from 0. Messages count from 0 in any case.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_set_indices(
    handle: Option<&mut Handle>,
    bytes: c_int,
    base: c_int,
) -> c_int {
    guarded(handle, |handle| {
        handle.indices = handle.agreed(match (bytes, base) {
            (4 | 8, 0 | 1) => Ok(Indices { are_wide: bytes == 8, base: base.into() }),
            _ => refuse(format!(
                "an index has 4 or 8 bytes and a base of 0 or 1, not {bytes} and {base}"
            )),
        })?;
        Ok(())
    })
}

/// Sets the options, in place of any earlier ones. A single word names a file or a shipped spec.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_spec(
    handle: Option<&mut Handle>,
    spec: *const c_char,
) -> c_int {
    let is_name = |it: &str| !it.contains(char::is_whitespace) && !it.starts_with(['-', '{', '#']);
    let read = |_: &mut Handle| match unsafe { text("spec", spec) }?.map(str::trim) {
        None if spec.is_null() => refuse("`spec` is a null pointer"),
        None | Some("") => Ok(Spec::default()),
        Some(name) if is_name(name) => Spec::default().with_file(name),
        Some(options) => Spec::new(options),
    };
    guarded(handle, |handle| {
        handle.change(read, |handle, spec| {
            handle.spec = spec;
            Ok(())
        })
    })
}
