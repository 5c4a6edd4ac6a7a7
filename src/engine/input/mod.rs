//! What every reader needs: finding files, decoding them, and saying what is wrong and where.

pub mod diagnostic;
pub mod draft;
pub mod files;
pub mod place;
pub mod text;

pub use diagnostic::Diagnostic;
pub use files::{Kind, Location, read_bytes, shipped};
pub use place::{Place, Source};
pub use text::{
    abridge, decode, has_decimal_comma, is_not, nearest, odd_character, parse_real, plain_dashes,
};
pub(crate) use text::{check_decoded, check_text};
