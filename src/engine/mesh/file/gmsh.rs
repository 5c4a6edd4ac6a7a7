//! Gmsh's MSH format, versions 2.2 and 4.1, ASCII and binary.

use super::contents::{Contents, Element};
use super::cursor::Cursor;
use super::figure::{self, Figure};
use crate::input::text::SAVE_AS_UTF8;
use crate::input::{Diagnostic, check_decoded, decode};

/// The most physical groups that one entity may belong to.
const MAX_GROUPS: usize = 100;

/// The longest name of a section.
const MAX_SECTION_NAME: usize = 64;

/// The figure of an element type, and the number of its nodes.
type Type = (&'static Figure, usize);

/// For each figure, the numbers of its types up to the fifth order, each with its count of nodes.
#[rustfmt::skip]
const TYPES: [(&Figure, &[(i32, usize)]); 8] = [
    (&figure::POINT, &[(15, 1)]),
    (&figure::LINE, &[(1, 2), (8, 3), (26, 4), (27, 5), (28, 6)]),
    (&figure::TRIANGLE, &[(2, 3), (9, 6), (20, 9), (21, 10), (22, 12), (23, 15), (24, 15), (25, 21)]),
    (&figure::QUADRILATERAL, &[(3, 4), (16, 8), (10, 9), (39, 12), (36, 16), (40, 16), (37, 25), (41, 20), (38, 36)]),
    (&figure::TETRAHEDRON, &[(4, 4), (11, 10), (137, 16), (29, 20), (32, 22), (30, 35), (33, 28), (31, 56)]),
    (&figure::PYRAMID, &[(7, 5), (19, 13), (14, 14), (125, 21), (118, 30), (126, 29), (119, 55), (127, 37), (120, 91)]),
    (&figure::PRISM, &[(6, 6), (18, 15), (13, 18), (111, 24), (90, 40), (112, 33), (91, 75), (113, 42), (106, 126)]),
    (&figure::HEXAHEDRON, &[(5, 8), (17, 20), (12, 27), (99, 32), (92, 64), (100, 44), (93, 125), (101, 56), (94, 216)]),
];

#[derive(Clone, Copy)]
enum Version {
    Two,
    Four,
}

/// Whether the file begins as a Gmsh mesh does.
pub(super) fn has_header(cursor: &Cursor) -> bool {
    find_format(&mut cursor.clone()).is_ok()
}

/// Whether the header declares a binary file, whose bytes must not be decoded as text.
pub(super) fn is_binary(bytes: &[u8]) -> bool {
    let mut cursor = Cursor::new("", bytes);
    find_format(&mut cursor).is_ok() && !cursor.word().is_empty() && cursor.word() == b"1"
}

/// Reads a whole file, skipping the sections that do not describe the mesh.
pub(super) fn read(cursor: &mut Cursor) -> Result<Contents, Diagnostic> {
    let version = format(cursor)?;
    let mut contents = Contents::default();
    while let Some(section) = next_section(cursor)? {
        match (section.to_lowercase().as_str(), version) {
            ("physicalnames", _) => contents.physical_names(cursor)?,
            ("nodes", Version::Two) => contents.node_list(cursor, false)?,
            ("parametricnodes", Version::Two) => contents.node_list(cursor, true)?,
            ("elements", Version::Two) => contents.element_list(cursor)?,
            ("entities", Version::Four) => contents.entities(cursor, false)?,
            ("partitionedentities", Version::Four) => contents.entities(cursor, true)?,
            ("nodes", Version::Four) => contents.node_blocks(cursor)?,
            ("elements", Version::Four) => contents.element_blocks(cursor)?,
            (other, _) => {
                contents.is_periodic |= other == "periodic";
                cursor.skip_section(&section)?;
                continue;
            }
        }
        cursor.end_section(&section)?;
    }
    Ok(contents)
}

fn next_section(cursor: &mut Cursor) -> Result<Option<String>, Diagnostic> {
    match cursor.word() {
        [] => Ok(None),
        [b'$', name @ ..] if name.len() <= MAX_SECTION_NAME => {
            cursor.line();
            Ok(Some(decode(name)))
        }
        word => Err(cursor.expected("a section such as `$Nodes`", word)),
    }
}

fn find_format(cursor: &mut Cursor) -> Result<(), Diagnostic> {
    loop {
        match next_section(cursor) {
            Ok(Some(name)) if name.eq_ignore_ascii_case("MeshFormat") => return Ok(()),
            Ok(Some(name)) if name.eq_ignore_ascii_case("Comments") => {
                cursor.skip_section(&name)?
            }
            _ => {
                let message =
                    format!("`{}` is not a Gmsh mesh: it lacks `$MeshFormat`", cursor.name());
                let help = "mesh a geometry with `gmsh -2 shape.geo`, or `-3` for a volume; an SU2 \
                            mesh is read too, and begins with `NDIME=`";
                return Err(Diagnostic::error(message).help(help));
            }
        }
    }
}

fn format(cursor: &mut Cursor) -> Result<Version, Diagnostic> {
    find_format(cursor)?;
    let version = match cursor.real()? {
        2.0..3.0 => Version::Two,
        4.1 => Version::Four,
        other => {
            let error = cursor.error(format!("version {other} of the MSH format is not supported"));
            return Err(error.help("save the mesh with `-format msh41` or `-format msh22`"));
        }
    };
    let file_type = cursor.int()?;
    let data_size = cursor.int()?;
    cursor.line();
    match (file_type, version, data_size) {
        (0, ..) => {}
        (1, Version::Two, 8) | (1, Version::Four, 4) => cursor.start_binary(4)?,
        (1, Version::Four, 8) => cursor.start_binary(8)?,
        _ => return Err(cursor.error(format!("unknown file type {file_type} or size {data_size}"))),
    }
    cursor.end_section("MeshFormat")?;
    Ok(version)
}

impl Contents {
    fn physical_names(&mut self, cursor: &mut Cursor) -> Result<(), Diagnostic> {
        for _ in 0..cursor.text_count("names")? {
            let key = (cursor.text_integer()?, cursor.text_integer()?);
            let name = decode(cursor.line());
            check_decoded(&name)
                .map_err(|error| cursor.error(error.message()).help(SAVE_AS_UTF8))?;
            self.names.insert(key, name);
        }
        Ok(())
    }

    fn node_list(&mut self, cursor: &mut Cursor, parametric: bool) -> Result<(), Diagnostic> {
        for _ in 0..cursor.text_count("nodes")? {
            let tag = cursor.size()?;
            self.add_node(cursor, tag)?;
            if parametric {
                let dim = dimension(cursor)?;
                let _entity = cursor.int()?;
                // Nodes inside a volume have no parameters in this version.
                skip(cursor, dim % 3, Cursor::real)?;
            }
        }
        Ok(())
    }

    /// Version 2: text gives each element its type and tag count, binary each run of elements.
    fn element_list(&mut self, cursor: &mut Cursor) -> Result<(), Diagnostic> {
        let mut left = cursor.text_count("elements")?;
        while left > 0 {
            let text_label = (!cursor.is_binary()).then(|| label(cursor)).transpose()?;
            let kind = element_type(cursor)?;
            let run = if cursor.is_binary() { cursor.count("elements")? } else { 1 };
            let tags = cursor.count("tags")?;
            left = (left.checked_sub(run))
                .ok_or_else(|| cursor.error("more elements than the section announces"))?;
            for _ in 0..run {
                let (tag, offset) = text_label.map_or_else(|| label(cursor), Ok)?;
                let group = if tags > 0 { cursor.int()?.saturating_abs() } else { 0 };
                skip(cursor, tags.saturating_sub(1), Cursor::int)?;
                if tags > 0 {
                    self.groups.entry((kind.0.dim, group)).or_insert_with(|| vec![group]);
                }
                self.add_element(cursor, tag, offset, kind, group)?;
                if !cursor.is_binary() && !cursor.line().is_empty() {
                    let message = format!("element {tag} does not have the nodes of its type");
                    return Err(cursor.error_at(offset, message));
                }
            }
        }
        // Zero also stands for no group, and so every element has it under `Mesh.SaveAll`.
        if self.groups.keys().all(|key| key.1 == 0) && self.names.keys().all(|key| key.1 != 0) {
            self.groups.clear();
        }
        Ok(())
    }

    fn entities(&mut self, cursor: &mut Cursor, partitioned: bool) -> Result<(), Diagnostic> {
        if partitioned {
            let _partitions = cursor.size()?;
            let ghosts = cursor.count("ghost entities")?;
            skip(cursor, 2 * ghosts, Cursor::int)?;
        }
        let counts: Vec<_> = (0..4).map(|_| cursor.count("entities")).collect::<Result<_, _>>()?;
        for (dim, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                let tag = cursor.int()?;
                let mut parent_dim = dim;
                if partitioned {
                    parent_dim = dimension(cursor)?;
                    let _parent = cursor.int()?;
                    let _partitions = tags(cursor)?;
                }
                skip(cursor, if dim == 0 { 3 } else { 6 }, Cursor::real)?;
                let groups = tags(cursor)?;
                if groups.len() > MAX_GROUPS {
                    return Err(
                        cursor.error(format!("more than {MAX_GROUPS} groups on one entity"))
                    );
                }
                // An interface between partitions inherits groups of another dimension.
                if parent_dim == dim {
                    self.groups.insert((dim, tag), groups);
                }
                if dim > 0 {
                    let _boundary = tags(cursor)?;
                }
            }
        }
        Ok(())
    }

    fn node_blocks(&mut self, cursor: &mut Cursor) -> Result<(), Diagnostic> {
        for _ in 0..block_count(cursor, "nodes")? {
            let dim = dimension(cursor)?;
            let _entity = cursor.int()?;
            let parametric = cursor.int()?;
            let count = cursor.count("nodes")?;
            for tag in (0..count).map(|_| cursor.size()).collect::<Result<Vec<_>, _>>()? {
                self.add_node(cursor, tag)?;
                skip(cursor, if parametric == 0 { 0 } else { dim }, Cursor::real)?;
            }
        }
        Ok(())
    }

    fn element_blocks(&mut self, cursor: &mut Cursor) -> Result<(), Diagnostic> {
        for _ in 0..block_count(cursor, "elements")? {
            let _dim = dimension(cursor)?;
            let entity = cursor.int()?;
            let kind = element_type(cursor)?;
            for _ in 0..cursor.count("elements")? {
                let (tag, offset) = label(cursor)?;
                self.add_element(cursor, tag, offset, kind, entity)?;
            }
        }
        Ok(())
    }

    fn add_node(&mut self, cursor: &mut Cursor, tag: u64) -> Result<(), Diagnostic> {
        let point = [cursor.real()?, cursor.real()?, cursor.real()?];
        if !point.iter().all(|x| x.is_finite()) {
            return Err(cursor.error(format!("node {tag} has a coordinate that is not finite")));
        }
        let index = *self.nodes.entry(tag).or_insert(self.points.len());
        match self.points.get(index) {
            None => self.points.push(point),
            Some(&earlier) if earlier == point => {}
            Some(_) => return Err(cursor.error(format!("node {tag} is given two positions"))),
        }
        Ok(())
    }

    fn add_element(
        &mut self,
        cursor: &mut Cursor,
        tag: u64,
        offset: usize,
        (figure, nodes): Type,
        owner: i32,
    ) -> Result<(), Diagnostic> {
        let element = Element { tag, figure, nodes, first: self.tags.len(), owner, offset };
        let kept = if element.is_quadratic() { nodes } else { figure.corners };
        for _ in 0..kept {
            self.tags.push(cursor.size()?);
        }
        self.elements.push(element);
        skip(cursor, nodes - kept, Cursor::size)
    }
}

/// The tag of an element, and where it stands.
fn label(cursor: &mut Cursor) -> Result<(u64, usize), Diagnostic> {
    Ok((cursor.size()?, cursor.last()))
}

fn element_type(cursor: &mut Cursor) -> Result<Type, Diagnostic> {
    let number = cursor.int()?;
    let known = TYPES.iter().find_map(|&(figure, types)| {
        types.iter().find(|it| it.0 == number).map(|&(_, nodes)| (figure, nodes))
    });
    known.ok_or_else(|| {
        let error = cursor.error(format!("elements of type {number} are not supported"));
        error.help("mesh with elements of order 5 or less")
    })
}

fn dimension(cursor: &mut Cursor) -> Result<usize, Diagnostic> {
    match cursor.int()? {
        dim @ 0..=3 => Ok(dim as usize),
        other => Err(cursor.error(format!("expected a dimension from 0 to 3, found {other}"))),
    }
}

/// A counted list of tags, without the signs that give orientation.
fn tags(cursor: &mut Cursor) -> Result<Vec<i32>, Diagnostic> {
    (0..cursor.count("tags")?).map(|_| cursor.int().map(i32::saturating_abs)).collect()
}

/// Reads the head of a section of blocks: their number, a total, and the range of the tags.
fn block_count(cursor: &mut Cursor, items: &str) -> Result<usize, Diagnostic> {
    let blocks = cursor.count("blocks")?;
    let _total = cursor.count(items)?;
    skip(cursor, 2, Cursor::size)?;
    Ok(blocks)
}

fn skip<'a, T>(
    cursor: &mut Cursor<'a>,
    count: usize,
    item: fn(&mut Cursor<'a>) -> Result<T, Diagnostic>,
) -> Result<(), Diagnostic> {
    (0..count).try_for_each(|_| item(cursor).map(drop))
}
