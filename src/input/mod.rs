//! What every reader needs: finding files, decoding them, and saying what is wrong and where.

pub(crate) mod diagnostic;
pub(crate) mod draft;
pub(crate) mod files;
pub(crate) mod place;
pub(crate) mod text;

pub use diagnostic::Diagnostic;
pub(crate) use files::{Kind, Location, read_bytes, shipped};
pub(crate) use place::{Place, Source};
pub(crate) use text::{
    abridge, decode, has_decimal_comma, is_not, nearest, odd_character, parse_real, plain_dashes,
};

/// Has a property test draw the same cases in every run.
#[cfg(test)]
pub(crate) fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
