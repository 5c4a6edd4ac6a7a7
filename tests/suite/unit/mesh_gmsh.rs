use proptest::prelude::*;

use saddlery_engine::input::{Diagnostic, decode};
use saddlery_engine::mesh::file::{self, Reading};
use saddlery_engine::mesh::raw::{Group, RawMesh};

fn read(name: &str, bytes: &[u8], curved: bool) -> Result<(RawMesh, Vec<Diagnostic>), Diagnostic> {
    file::read(name, bytes, &Reading { curved, ..Reading::default() }).map(|it| (it.raw, it.notes))
}

/// A square with sparse tags, an unused node, a clockwise and a repeated triangle, an edge in two
/// groups, and the same group number in two dimensions. The numbers between `<` and `>` are binary
/// in a binary file: `i` marks an int, `d` a double, and the others are sizes.
const VERSION_2: &str = "$PhysicalNames\n2\n1 1 \"No Slip\"\n2 1 \"fluid\"\n$EndPhysicalNames
$Nodes\n5\n<i40 d0 d0 d0\ni7 d1 d0 d0\ni99 d5 d5 d5\ni12 d1 d1 d0\ni3 d0 d1 d0>\n$EndNodes
$Notes\n$Nodes are above\n$EndNotes\n$Elements\n5\n";
const ELEMENTS_2: &str = "1 1 2 1 1 40 7\n2 1 2 8 1 40 7
3 2 2 1 1 40 7 12\n4 2 2 2 1 40 7 12\n5 2 2 1 1 40 3 12\n$EndElements\n";
const BINARY_ELEMENTS_2: &str = "<i1 i2 i2 i1 i1 i1 i40 i7 i2 i8 i1 i40 i7
i2 i3 i2 i3 i1 i1 i40 i7 i12 i4 i2 i1 i40 i7 i12 i5 i1 i1 i40 i3 i12>\n$EndElements\n";
const VERSION_4: &str = "$PhysicalNames\n2\n1 1 \"No Slip\"\n2 1 \"fluid\"\n$EndPhysicalNames
$Entities\n<0 1 1 0\ni1 d0 d0 d0 d1 d0 d0 2 i-1 i8 0\ni1 d0 d0 d0 d1 d1 d0 2 i1 i2 1 i1>
$EndEntities\n$Nodes\n<2 5 3 99\ni1 i1 i1 2 40 7 d0 d0 d0 d0 d1 d0 d0 d1
i2 i1 i0 3 99 12 3 d5 d5 d5 d1 d1 d0 d0 d1 d0>\n$EndNodes
$Elements\n<2 3 1 3\ni1 i1 i1 1\n1 40 7\ni2 i1 i2 2\n2 40 7 12\n3 40 3 12>\n$EndElements\n";

/// Fills in a template as text, or as binary of the given byte order.
fn file(version: &str, body: &str, big_endian: Option<bool>) -> Vec<u8> {
    let header = if big_endian.is_some() { "1 8\n<i1>" } else { "0 8" };
    let template = format!("$MeshFormat\n{version} {header}\n$EndMeshFormat\n{body}");
    let number = |word: &str| {
        let mut bytes = match word.split_at(1) {
            ("i", digits) => digits.parse::<i32>().unwrap().to_le_bytes().to_vec(),
            ("d", digits) => digits.parse::<f64>().unwrap().to_le_bytes().to_vec(),
            _ => word.parse::<u64>().unwrap().to_le_bytes().to_vec(),
        };
        if big_endian == Some(true) {
            bytes.reverse();
        }
        bytes
    };
    let parts = template.split(['<', '>']).enumerate().map(|(i, part)| match (i % 2, big_endian) {
        (0, _) => part.into(),
        (_, None) => part.replace(['i', 'd'], "").into_bytes(),
        _ => part.split_whitespace().flat_map(number).collect(),
    });
    parts.flatten().collect()
}

fn squares() -> Vec<Vec<u8>> {
    let both = |order: Option<bool>| {
        let elements = if order.is_some() { BINARY_ELEMENTS_2 } else { ELEMENTS_2 };
        [file("2.2", &format!("{VERSION_2}{elements}"), order), file("4.1", VERSION_4, order)]
    };
    [None, Some(false), Some(true)].into_iter().flat_map(both).collect()
}

/// Reads one element, given by its type and nodes, on nodes numbered from 1.
fn single(points: &[&str], element: &str) -> Result<(RawMesh, Vec<Diagnostic>), Diagnostic> {
    read("test", &with_one_element(points, element), false)
}

fn with_one_element(points: &[&str], element: &str) -> Vec<u8> {
    let nodes: Vec<_> = points.iter().zip(1..).map(|(point, i)| format!("{i} {point}")).collect();
    let count = nodes.len();
    let nodes = nodes.join("\n");
    let element = element.replacen(' ', " 0 ", 1);
    let body =
        format!("$Nodes\n{count}\n{nodes}\n$EndNodes\n$Elements\n1\n9 {element}\n$EndElements");
    file("2.2", &body, None)
}

const SQUARE: [&str; 4] = ["0 0 0", "1 0 0", "1 1 0", "0 1 0"];

#[test]
fn all_formats_give_the_same_mesh() {
    let group = |names: &[&str]| Group {
        names: names.iter().map(|&name| name.into()).collect(),
        simplices: vec![0, 1],
    };
    let expected = RawMesh {
        is_periodic: false,
        regions: vec![
            Group { simplices: vec![0, 1, 2, 0, 3, 2], ..group(&["fluid", "1"]) },
            Group { simplices: vec![0, 1, 2], ..group(&["2"]) },
        ],
        bends: Default::default(),
        dim: 2,
        points: vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]],
        cells: vec![0, 1, 2, 0, 3, 2],
        groups: vec![group(&["no_slip", "1"]), group(&["8"])],
    };
    let mut files = squares();
    let windows = format!("\u{feff}{}", decode(&files[0]).replace('\n', "\r\n").to_uppercase());
    files.push(windows.encode_utf16().flat_map(u16::to_le_bytes).collect());
    for (index, bytes) in files.iter().enumerate() {
        let mut expected = expected.clone();
        if index % 2 == 1 {
            // In version 4 a group takes whole entities.
            expected.regions[1].simplices.extend([0, 3, 2]);
        }
        assert_eq!(read("test", bytes, true).unwrap().0, expected);
    }
}

#[test]
fn quadrilaterals_are_split_whatever_their_numbering() {
    let dart = ["0 0 0", "1 -0.1 0", "0.5 0 0", "1 0.1 0"];
    for points in [SQUARE, dart] {
        for element in ["3 1 2 3 4", "3 2 3 4 1", "3 4 3 2 1"] {
            let (raw, notes) = single(&points, element).unwrap();
            assert!(raw.cells.chunks(3).all(|cell| cell.contains(&0) && cell.contains(&2)));
            assert!(notes[0].message().contains("quadrilateral"));
        }
    }
}

#[test]
fn the_diagonal_of_a_thin_curved_quadrilateral_bends_with_it() {
    let points =
        ["0 0 0", "8 0 0", "8 0.25 0", "0 0.25 0", "4 1 0", "8 0.125 0", "4 1.25 0", "0 0.125 0"];
    let (raw, _) = read("test", &with_one_element(&points, "16 1 2 3 4 5 6 7 8"), true).unwrap();
    assert_eq!(Vec::from_iter(raw.bends.into_values()), [[0.0, 1.0, 0.0]; 3]);
}

#[test]
fn unless_asked_for_curved_cells_are_read_by_their_corners() {
    let points = ["0 0 0", "1 0 0", "0 1 0", "0 0 1", "0.5 0 0"];
    let (raw, notes) = single(&points, "11 1 2 3 4 5 5 5 5 5 5").unwrap();
    assert_eq!((raw.dim, raw.points.len(), raw.cells), (3, 4, vec![0, 1, 2, 3]));
    assert!(notes[0].message().contains("corners"));
}

#[test]
fn zero_is_a_physical_group_unless_every_element_has_it() {
    let names = |surface: u8| {
        let text = format!(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n\
             $Elements\n2\n1 1 2 0 1 1 2\n2 2 2 {surface} 1 1 2 3\n$EndElements\n"
        );
        let groups = read("t", text.as_bytes(), false).unwrap().0.groups;
        Vec::from_iter(groups.into_iter().flat_map(|group| group.names))
    };
    assert_eq!((names(5), names(0)), (vec!["0".to_owned()], Vec::new()));
}

#[test]
fn errors_name_their_cause() {
    for (points, element, cause) in [
        (SQUARE, "4 1 2 3 4", "element 9 is flat"),
        (SQUARE, "2 1 1 1", "element 9 is flat"),
        (SQUARE, "3 1 3 2 4", "crosses itself"),
        (SQUARE, "2 1 2 8", "node 8"),
        (SQUARE, "2 1 2 3 4", "nodes of its type"),
        (SQUARE, "5 1 2 3 4 1 2 3 4", "element 9 is flat"),
        (SQUARE, "95 1 2 3 4", "type 95 are not supported"),
        (SQUARE, "1 1 2", "no triangles"),
        (["0 0 0", "1 0 0", "0 1 1", "0 0 0"], "2 1 2 3", "element 9 leaves the plane"),
        (["0 0 0", "1 0 0", "0 nan 0", "0 0 0"], "2 1 2 3", "not finite"),
        (["0 0 0", "1 0 0", "0 0,5 0", "0 0 0"], "2 1 2 3", "decimal comma"),
    ] {
        let error = single(&points, element).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn every_truncation_is_refused() {
    for bytes in squares() {
        assert!((0..bytes.len() - 1).all(|end| read("test", &bytes[..end], true).is_err()));
    }
}

proptest! {
    #![proptest_config(crate::common::seeded(256))]

    #[test]
    fn damage_never_panics(which in 0..6usize, edits: [(usize, u8); 2], digits: bool) {
        let mut bytes = squares().swap_remove(which);
        for (at, byte) in edits {
            let at = at % bytes.len();
            bytes[at] = if digits { b'0' + byte % 10 } else { byte };
        }
        let _ = read("test", &bytes, true).map_err(|error| error.to_string());
    }
}
