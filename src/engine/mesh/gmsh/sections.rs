//! The sections of a mesh file, read as they stand.

use rustc_hash::FxHashMap;

use super::cursor::Cursor;
use crate::input::text::SAVE_AS_UTF8;
use crate::input::{Diagnostic, check_decoded, decode};

/// The most physical groups that one entity may belong to.
const MAX_GROUPS: usize = 100;

/// The longest name of a section.
const MAX_SECTION_NAME: usize = 64;

/// A dimension and a tag: Gmsh numbers the entities and the groups of each dimension separately.
type Key = (usize, i32);

/// What a file says.
#[derive(Default)]
pub(super) struct MshContents {
    /// The coordinates of the nodes, in the order of the file.
    pub(super) points: Vec<[f64; 3]>,
    /// The position in `points` of each node tag.
    pub(super) nodes: FxHashMap<u64, usize>,
    pub(super) elements: Vec<MshElement>,
    /// The physical groups of each owner of elements.
    pub(super) groups: FxHashMap<Key, Vec<i32>>,
    /// The names of the physical groups that have one.
    pub(super) names: FxHashMap<Key, String>,
    /// Whether there is a `$Periodic` section.
    pub(super) is_periodic: bool,
}

/// An element, reduced to its corners and, if it is of second order, the middles of its edges.
pub(super) struct MshElement {
    pub(super) tag: u64,
    pub(super) shape: Shape,
    /// Node tags, of which the first `shape.corners` count.
    pub(super) corners: [u64; 4],
    /// The tag of the node on each of `shape.quadratic_edges()`.
    pub(super) middles: [u64; 6],
    /// Its entity in version 4, its physical group in version 2.
    pub(super) owner: i32,
    /// Where it stands in the file.
    pub(super) offset: usize,
}

/// What is needed of an element type.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) dim: usize,
    pub(super) corners: usize,
    pub(super) nodes: usize,
}

impl Shape {
    /// The ends of the edges in the order of their nodes, if the element is of second order.
    pub(super) fn quadratic_edges(self) -> &'static [[usize; 2]] {
        match (self.dim, self.corners, self.nodes) {
            (2, 3, 6) => &[[0, 1], [1, 2], [2, 0]],
            (2, 4, 8 | 9) => &[[0, 1], [1, 2], [2, 3], [3, 0]],
            (3, 4, 10) => &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
            _ => &[],
        }
    }
}

/// Dimension, corners, and the node count of each type number, for the shapes that are read.
const SHAPES: [(usize, usize, &[Type]); 5] = [
    (0, 1, &[(15, 1)]),
    (1, 2, &[(1, 2), (8, 3), (26, 4), (27, 5), (28, 6)]),
    (2, 3, &[(2, 3), (9, 6), (20, 9), (21, 10), (22, 12), (23, 15), (24, 15), (25, 21)]),
    (2, 4, &[(3, 4), (16, 8), (10, 9), (39, 12), (36, 16), (40, 16), (37, 25), (41, 20), (38, 36)]),
    (3, 4, &[(4, 4), (11, 10), (137, 16), (29, 20), (32, 22), (30, 35), (33, 28), (31, 56)]),
];

type Type = (i32, usize);

#[derive(Clone, Copy)]
enum Version {
    Two,
    Four,
}

/// Whether the header declares a binary file, whose bytes must not be decoded as text.
pub(super) fn is_binary(bytes: &[u8]) -> bool {
    let mut cursor = Cursor::new("", bytes);
    find_format(&mut cursor).is_ok() && !cursor.word().is_empty() && cursor.word() == b"1"
}

/// Reads a whole file, skipping the sections that do not describe the mesh.
pub(super) fn read(cursor: &mut Cursor) -> Result<MshContents, Diagnostic> {
    let version = format(cursor)?;
    let mut contents = MshContents::default();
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
                let help = "mesh a geometry with `gmsh -2 shape.geo`, or `-3` for a volume";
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

impl MshContents {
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
            self.node(cursor, tag)?;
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
            let shape = shape(cursor)?;
            let run = if cursor.is_binary() { cursor.count("elements")? } else { 1 };
            let tags = cursor.count("tags")?;
            left = (left.checked_sub(run))
                .ok_or_else(|| cursor.error("more elements than the section announces"))?;
            for _ in 0..run {
                let (tag, offset) = text_label.map_or_else(|| label(cursor), Ok)?;
                let group = if tags > 0 { cursor.int()?.saturating_abs() } else { 0 };
                skip(cursor, tags.saturating_sub(1), Cursor::int)?;
                if tags > 0 {
                    self.groups.entry((shape.dim, group)).or_insert_with(|| vec![group]);
                }
                self.element(cursor, tag, offset, shape, group)?;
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
                self.node(cursor, tag)?;
                skip(cursor, if parametric == 0 { 0 } else { dim }, Cursor::real)?;
            }
        }
        Ok(())
    }

    fn element_blocks(&mut self, cursor: &mut Cursor) -> Result<(), Diagnostic> {
        for _ in 0..block_count(cursor, "elements")? {
            let _dim = dimension(cursor)?;
            let entity = cursor.int()?;
            let shape = shape(cursor)?;
            for _ in 0..cursor.count("elements")? {
                let (tag, offset) = label(cursor)?;
                self.element(cursor, tag, offset, shape, entity)?;
            }
        }
        Ok(())
    }

    fn node(&mut self, cursor: &mut Cursor, tag: u64) -> Result<(), Diagnostic> {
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

    fn element(
        &mut self,
        cursor: &mut Cursor,
        tag: u64,
        offset: usize,
        shape: Shape,
        owner: i32,
    ) -> Result<(), Diagnostic> {
        let mut corners = [0; 4];
        for corner in &mut corners[..shape.corners] {
            *corner = cursor.size()?;
        }
        let edges = shape.quadratic_edges().len();
        let mut middles = [0; 6];
        for middle in &mut middles[..edges] {
            *middle = cursor.size()?;
        }
        self.elements.push(MshElement { tag, shape, corners, middles, owner, offset });
        skip(cursor, shape.nodes - shape.corners - edges, Cursor::size)
    }
}

/// The tag of an element, and where it stands.
fn label(cursor: &mut Cursor) -> Result<(u64, usize), Diagnostic> {
    Ok((cursor.size()?, cursor.last()))
}

fn shape(cursor: &mut Cursor) -> Result<Shape, Diagnostic> {
    let number = cursor.int()?;
    let known = SHAPES.iter().find_map(|&(dim, corners, types)| {
        types.iter().find(|t| t.0 == number).map(|&(_, nodes)| Shape { dim, corners, nodes })
    });
    known.ok_or_else(|| {
        let what = match number {
            5 | 12 | 17 | 92 | 93 => "hexahedra".to_owned(),
            6 | 13 | 18 | 90 | 91 => "prisms".to_owned(),
            7 | 14 | 19 | 118 | 119 => "pyramids".to_owned(),
            _ => format!("elements of type {number}"),
        };
        let help = "mesh with triangles or tetrahedra of order 5 or less, without `Recombine`";
        cursor.error(format!("{what} are not supported")).help(help)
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
