use std::fs;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;

use super::*;
use crate::input::{Kind, shipped};

/// What is put in place of a few bytes, beside any one byte and pieces of the seeds.
const PIECES: [&[u8]; 14] = [
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"nan",
    b"4294967296",
    b"\xff\xff\xff\xff",
    b"\x7f\xf0",
    b"\n",
    b"{",
    b"(",
    b"\"",
    b",",
    b"\xe2\x88\x92",
];

#[test]
fn seeds_are_read_and_their_mutations_are_read_or_refused() {
    for (name, target) in TARGETS {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/seeds").join(name);
        let mut paths: Vec<_> =
            fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()).collect();
        paths.sort();
        let seeds: Vec<_> = paths.iter().map(|path| fs::read(path).unwrap()).collect();
        for (path, seed) in paths.iter().zip(&seeds) {
            assert!(target(seed), "{} is refused", path.display());
        }

        let chunks: Vec<_> = seeds.iter().flat_map(|seed| seed.chunks(7)).map(Vec::from).collect();
        let piece = prop_oneof![
            select(PIECES.map(Vec::from).to_vec()),
            any::<u8>().prop_map(|byte| vec![byte]),
            select(chunks),
        ];
        let edits =
            prop::collection::vec((any::<Index>(), prop::option::of(0..4usize), piece), 1..3);
        let mutants = (select(seeds), edits).prop_map(|(mut bytes, edits)| {
            for (at, length, piece) in edits {
                let at = at.index(bytes.len() + 1);
                let end = (at + length.unwrap_or(piece.len())).min(bytes.len());
                bytes.splice(at..end, piece);
            }
            bytes
        });
        let cases = if name == "tree" { 100 } else { 1000 };
        let outcome = TestRunner::new(seeded(cases)).run(&mutants, |bytes| {
            target(&bytes);
            Ok(())
        });
        outcome.unwrap_or_else(|failure| panic!("{name}: {failure}"));
    }
}

#[test]
fn a_checkpoint_with_the_right_checksum_is_still_checked() {
    let seed = include_bytes!("../../tests/data/seeds/checkpoint/unframed.bin");
    let (header, records) = seed.split_at(seed.iter().position(|&byte| byte == 0).unwrap());
    for (from, to) in [
        ("[1,1,1]", "[1,18446744073709551615]"),
        ("\"cells\":2", "\"cells\":18446744073709551615"),
        ("\"solutions\":2", "\"solutions\":18446744073709551615"),
    ] {
        assert!(!checkpoint(&[decode(header).replace(from, to).as_bytes(), records].concat()));
    }
    // The first number is a coordinate, and the last a pressure.
    for at in [header.len() + 1, seed.len() - 8] {
        for number in [f64::NAN, f64::INFINITY] {
            assert!(!checkpoint(&[&seed[..at], &number.to_le_bytes(), &seed[at + 8..]].concat()));
        }
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_viewed_options_give_the_same_tree(
        spec in select(shipped(Kind::Spec)).prop_filter("", |spec| !spec.0.contains('/')),
        (case, refinements) in (select(vec!["cavity2d", "cavity3d"]), 0..3),
        method in select(vec!["fgmres", "GCR", "richardson"]),
        tolerance in 1e-12..0.9f64,
    ) {
        let text = format!(
            "include {case} include {} -mesh_refine {refinements} -ksp_type {method}
             -ksp_rtol {tolerance} -stokes_ksp_atol {tolerance:e} -flow_exact_pressure '-x'",
            spec.0
        );
        prop_assume!(plan(text.as_bytes()).is_ok());
        prop_assert!(tree(text.as_bytes()));
    }
}

/// Has a property test draw the same cases in every run.
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
