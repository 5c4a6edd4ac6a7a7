use flate2::{Compression, write::GzEncoder};
use proptest::prelude::*;

use saddlery_engine::linalg::io::{
    Csr, Format, SystemFile, Table, parse_system, parse_table, parse_vector, read_system,
    read_vector, write_matrix, write_vector,
};
use std::io::Write;
use std::path::Path;

fn with_file<T>(bytes: impl AsRef<[u8]>, read: fn(&Path) -> T) -> T {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    read(file.path())
}

fn market(rest: &str) -> Csr {
    with_file(format!("%%MatrixMarket matrix {rest}"), read_system).unwrap().matrix
}

fn sample() -> Csr {
    Csr::from_triplets([2, 2], vec![(1, 1, 0.1), (0, 0, -1e-300), (1, 0, 0.0)])
}

fn written(format: Format) -> Vec<u8> {
    let mut bytes = Vec::new();
    write_matrix(&mut bytes, format, &sample()).unwrap();
    bytes
}

#[test]
fn entries_are_sorted_and_summed_and_zeros_kept() {
    let text = "\n%matrixmarket MATRIX Coordinate Real\r\n% é\n\n2 2 4\n2 2 1.d0\n2\t1 0 % c\n1 1 3\n2 2 1";
    let matrix = with_file(text, read_system).unwrap().matrix;
    assert_eq!((matrix.starts, matrix.indices), (vec![0, 1, 3], vec![0, 0, 1]));
    assert_eq!(matrix.values, [3.0, 0.0, 2.0]);
}

#[test]
fn every_layout_and_symmetry_is_expanded() {
    assert_eq!(market("array real general\n2 2\n1\n2\n3\n4").values, [1.0, 3.0, 2.0, 4.0]);
    assert_eq!(market("array integer symmetric\n2 2\n1\n2\n3").values, [1.0, 2.0, 2.0, 3.0]);
    assert_eq!(market("array real skew-symmetric\n2 2\n5").values, [-5.0, 5.0]);
    assert_eq!(market("coordinate pattern symmetric\n2 2 2\n1 1\n1 2").values, [1.0; 3]);
}

#[test]
fn vectors_come_in_many_shapes() {
    for text in [
        "%%MatrixMarket matrix array real general\n1 2\n0 7",
        "%%MatrixMarket matrix coordinate real general\n2 1 1\n2 1 7",
        "%%MatrixMarket vector array real general\n2\n0\n7",
        "0\n7\n",
    ] {
        assert_eq!(with_file(text, read_vector).unwrap(), [0.0, 7.0], "{text}");
    }
}

#[test]
fn errors_name_their_cause_and_line() {
    for (rest, cause, line) in [
        ("complex general\n1 1 1\n1 1 1 0", "complex", 1),
        ("real general\n2 3 1\n1 1 1", "square", 2),
        ("real general\n2 2 2\n1 1 1", "truncated", 3),
        ("real general\n2 2 99999999999\n1 1 1", "truncated", 2),
        ("real general\n999999999 999999999 1\n1 1 1", "cannot fill", 2),
        ("real general\n2 2 1\n1 1 1\n2 2 1", "more entries", 4),
        ("real general\n2 2 1\n1 3 1", "out of the range", 3),
        ("real general\n2 2 1\n1 1 NaN", "finite", 3),
        ("real general\n2 2 1\n1 1 0,5", "decimal comma", 3),
        ("real symmetric\n2 2 2\n1 2 1\n2 1 1", "both listed", 2),
    ] {
        let text = format!("%%MatrixMarket matrix coordinate {rest}");
        let error = with_file(text, read_system).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
        assert_eq!(error.place().unwrap().line(), line, "{error}");
    }
}

#[test]
fn what_is_written_reads_back_also_through_gzip() {
    for format in [Format::Market, Format::Petsc] {
        let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
        write_matrix(&mut packed, format, &sample()).unwrap();
        assert_eq!(with_file(packed.finish().unwrap(), read_system).unwrap().matrix, sample());
        let mut bytes = Vec::new();
        write_vector(&mut bytes, format, &[0.1, 1e300]).unwrap();
        assert_eq!(with_file(bytes, read_vector).unwrap(), [0.1, 1e300]);
    }
}

#[test]
fn petsc_files_may_have_wide_indices_and_a_vector() {
    let integers = |items: &[i64]| items.iter().flat_map(|i| i.to_be_bytes()).collect::<Vec<_>>();
    let real = |value: f64| value.to_be_bytes().to_vec();
    let matrix = [integers(&[1_211_216, 1, 1, 1, 1, 0]), real(2.0)].concat();
    let system = [matrix.clone(), integers(&[1_211_214, 1]), real(3.0)].concat();
    let SystemFile { matrix: read, rhs, .. } = with_file(system, read_system).unwrap();
    assert_eq!((read.values, rhs), (vec![2.0], Some(vec![3.0])));
    let complex = with_file([matrix, real(0.0)].concat(), read_system).unwrap_err();
    assert!(complex.message().contains("complex"));
}

#[test]
fn every_truncation_of_a_petsc_file_is_refused() {
    let bytes = written(Format::Petsc);
    assert!((0..bytes.len()).all(|end| with_file(&bytes[..end], read_system).is_err()));
}

#[test]
fn repeated_entries_may_not_overflow() {
    let text = "%%MatrixMarket matrix coordinate real general\n2 N 2\n2 1 1e308\n2 1 1e308";
    let matrix = with_file(text.replace('N', "2"), read_system).unwrap_err();
    let vector = with_file(text.replace('N', "1"), read_vector).unwrap_err();
    for error in [matrix, vector] {
        assert!(error.message().contains("row 2 (counted from 1) add up to inf"), "{error}");
    }
}

proptest! {
    #![proptest_config(crate::common::seeded(256))]

    #[test]
    fn written_systems_read_back(
        entries in prop::collection::btree_map((0..6u32, 0..6u32), any::<f64>(), 1..20),
        format in prop::sample::select(vec![Format::Market, Format::Petsc]),
    ) {
        let matrix = Csr::from_triplets([6, 6], entries.iter().map(|(&(i, j), &x)| (i, j, x)).collect());
        let (mut a, mut b) = (Vec::new(), Vec::new());
        write_matrix(&mut a, format, &matrix).unwrap();
        write_vector(&mut b, format, &matrix.values).unwrap();
        prop_assert_eq!(&parse_vector("b", b).unwrap(), &matrix.values);
        prop_assert_eq!(parse_system("a", a).unwrap(), SystemFile { rhs: None, ..SystemFile::of(matrix) });
    }

    #[test]
    fn damage_never_panics(petsc: bool, edits: [(usize, u8); 2], end in 0..150usize) {
        let mut bytes = written(if petsc { Format::Petsc } else { Format::Market });
        for (at, byte) in edits {
            let at = at % bytes.len();
            bytes[at] = byte;
        }
        bytes.truncate(end);
        let _ = (with_file(&bytes, read_system), with_file(&bytes, read_vector));
    }
}

#[test]
fn a_table_has_any_separator_and_no_empty_cell() {
    let read = |text: &str| parse_table("t", text.into());
    for text in [
        "# x y\n1 2.5\n3\t4",
        "1,2.5\r\n,\r\n3, 4\r\n",
        "\"1\";\"2.5\"\n3;4",
        "1,2.5,\n3,4, # Note!",
    ] {
        assert_eq!(
            read(text).unwrap(),
            Table { shape: vec![2, 2], values: vec![1.0, 2.5, 3.0, 4.0] }
        );
    }
    for (text, cause) in [
        ("1.0,,3\n2.0,1,3", "column 2 is empty"),
        ("1.0,\n2.0,3", "expected 1"),
        ("1,2\n#REF!,3\n4,5", "`#REF!` is not a number"),
        ("1\n#N/A\n2", "`#N/A` is not a number"),
        ("1.#INF 2", "`1.#INF` is not a number"),
        ("1 2\n3", "expected 2"),
        ("1,5 2,5", "decimal comma"),
    ] {
        assert!(read(text).unwrap_err().message().contains(cause), "{text}");
    }
}

/// A PETSc binary file of some integers and reals in turn.
fn petsc(parts: &[(&[i32], &[f64])]) -> Vec<u8> {
    let bytes = |(integers, reals): &(&[i32], &[f64])| {
        let reals = reals.iter().flat_map(|it| it.to_be_bytes());
        Vec::from_iter(integers.iter().flat_map(|it| it.to_be_bytes()).chain(reals))
    };
    parts.iter().flat_map(bytes).collect()
}

#[test]
fn a_right_hand_side_is_found_after_an_index_set_and_not_lost_after_another_object() {
    let matrix: (&[i32], &[f64]) = (&[1_211_216, 2, 2, 2, 1, 1, 0, 1], &[2.0, 3.0]);
    let with = |object: &[i32]| {
        parse_system("t", petsc(&[matrix, (object, &[]), (&[1_211_214, 2], &[4.0, 5.0])])).unwrap()
    };
    assert_eq!(with(&[1_211_218, 2, 1, 0]).rhs, Some(vec![4.0, 5.0]));
    assert_eq!(with(&[1_211_219, 7]).unknown.len(), 1);
}

#[test]
fn unsigned_integers_and_trailing_commas_are_read() {
    let text = "%%MatrixMarket matrix coordinate unsigned-integer general\n1 1 1\n1 1 7";
    assert_eq!(parse_system("t", text.into()).unwrap().matrix.values, [7.0]);
    assert_eq!(parse_vector("t", "1.5,\r\n2,\r\n".into()).unwrap(), [1.5, 2.0]);
    assert!(parse_vector("t", "#REF!\n2\n".into()).unwrap_err().message().contains("#REF!"));
}
