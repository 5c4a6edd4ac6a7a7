//! What every reader needs: finding files, decoding them, and saying what is wrong and where.

mod diagnostic;
mod files;
mod place;
mod text;

pub use diagnostic::Diagnostic;
pub(crate) use files::{Kind, Location, read_bytes, shipped};
pub(crate) use place::{Place, Source};
pub(crate) use text::{abridge, decode, nearest, parse_real, plain_dashes};
