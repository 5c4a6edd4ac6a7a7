//! SU2's native format, in ASCII.
//!
//! A file is a list of `KEYWORD= value` lines, some of which announce lines of numbers. A `%` begins a
//! comment. Points are known by their position in their zone, counted from zero.

use rustc_hash::FxHashMap;

use super::contents::{Contents, Element, normalise};
use super::cursor::Cursor;
use super::figure::{
    Figure, HEXAHEDRON, LINE, PRISM, PYRAMID, QUADRILATERAL, TETRAHEDRON, TRIANGLE,
};
use crate::input::text::SAVE_AS_UTF8;
use crate::input::{Diagnostic, check_decoded, decode, parse_real};

/// The most points, elements, markers or zones that a keyword may announce.
const MOST: u64 = i32::MAX as u64;

/// VTK's number for each type of element.
const TYPES: [(u64, &Figure); 7] = [
    (3, &LINE),
    (5, &TRIANGLE),
    (9, &QUADRILATERAL),
    (10, &TETRAHEDRON),
    (12, &HEXAHEDRON),
    (13, &PRISM),
    (14, &PYRAMID),
];

const MISNUMBERED: &str = "the numbers after the points' coordinates do not count from 0; as in SU2, \
                           a point is known by its position in the list";

/// Whether the file begins as an SU2 mesh does.
pub(super) fn has_header(cursor: &Cursor) -> bool {
    let first = keyword(&mut cursor.clone()).ok().flatten().unwrap_or_default();
    ["NDIME", "NZONE", "IZONE", "NELEM", "NPOIN"].contains(&first.as_str())
}

/// Reads a whole file. If it has several zones, each is a group of cells.
pub(super) fn read(cursor: &mut Cursor) -> Result<Contents, Diagnostic> {
    let mut reader = Reader { cursor, contents: Contents::default(), dim: None, markers: 0 };
    let mut zone = Zone::default();
    let mut announced = None;
    while let Some(keyword) = keyword(reader.cursor)? {
        match keyword.as_str() {
            "NZONE" => announced = Some((reader.cursor.last(), reader.count("zones")?)),
            "IZONE" => {
                if !zone.seen.is_empty() {
                    zone = reader.close(zone)?;
                }
                let number = reader.integer("the number of a zone")?;
                if number != zone.earlier as u64 + 1 {
                    return Err(reader.cursor.error(format!("expected zone {}", zone.earlier + 1)));
                }
            }
            "NDIME" => reader.dimension()?,
            "NELEM" | "NPOIN" | "NMARK" => {
                reader.section(&keyword, &mut zone)?;
                continue;
            }
            // These serve SU2's own solver and its shape design, and say nothing of the cells.
            "AOA_OFFSET" | "AOS_OFFSET" | "NPERIODIC" | "PERIODIC_INDEX" => {
                skip_data(reader.cursor);
                continue;
            }
            _ if keyword.starts_with("FFD_") || keyword.starts_with("BSPLINE_") => {
                skip_data(reader.cursor);
                continue;
            }
            _ => {
                let error = reader.cursor.error(format!("did not expect `{keyword}=` here"));
                return Err(match keyword.starts_with("MARKER_") {
                    true => error.help("see that `NMARK=` counts all the markers"),
                    false => error.help("a mesh has `NDIME=`, `NELEM=`, `NPOIN=` and `NMARK=`"),
                });
            }
        }
        reader.end_line(0)?;
    }
    let zones = reader.close(zone)?.earlier;
    if let Some((offset, count)) = announced.filter(|it| it.1 != zones as usize) {
        return Err(reader
            .cursor
            .error_at(offset, format!("the file has {zones} zones, not {count}")));
    }
    Ok(reader.finish(zones))
}

/// Moves to the next thing that is neither blank nor a comment.
fn skip_blanks(cursor: &mut Cursor) {
    while !cursor.take_while(|byte| byte.is_ascii_whitespace()).is_empty() || cursor.next_is(b'%') {
        if cursor.next_is(b'%') {
            cursor.line();
        }
    }
}

/// The next word on this line, which is empty at its end.
fn field<'a>(cursor: &mut Cursor<'a>) -> &'a [u8] {
    cursor.take_while(|byte| byte.is_ascii_whitespace() && byte != b'\n');
    cursor.item(|byte| !byte.is_ascii_whitespace() && byte != b'%')
}

/// The next keyword in upper case, with the cursor after its `=`, or nothing at the end of the file.
fn keyword(cursor: &mut Cursor) -> Result<Option<String>, Diagnostic> {
    skip_blanks(cursor);
    let word = cursor.item(|byte| !byte.is_ascii_whitespace() && byte != b'=');
    cursor.take_while(|byte| byte == b' ' || byte == b'\t');
    let is_name = word.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if !cursor.take_while(|byte| byte == b'=').is_empty() {
        if is_name && (1..64).contains(&word.len()) {
            return Ok(Some(decode(word).to_uppercase()));
        }
    } else if word.is_empty() {
        return Ok(None);
    } else if number(word).is_some() {
        let error = cursor.error("expected a keyword such as `NPOIN=`, found a line of numbers");
        return Err(error.help("see that the keyword above counts all of its lines"));
    }
    Err(cursor.expected("a keyword such as `NDIME=`", word))
}

/// Passes over the rest of a line, and over the lines without a keyword that follow it.
fn skip_data(cursor: &mut Cursor) {
    loop {
        cursor.line();
        skip_blanks(cursor);
        if cursor.is_at_end() || cursor.clone().line().contains(&b'=') {
            return;
        }
    }
}

fn number(word: &[u8]) -> Option<f64> {
    str::from_utf8(word).ok().and_then(parse_real)
}

/// What has been read of one zone.
#[derive(Default)]
struct Zone {
    /// The zones before it, and their points and elements.
    earlier: i32,
    first_point: usize,
    first_element: usize,
    /// The keywords of its sections so far.
    seen: Vec<String>,
}

struct Reader<'a, 'b> {
    cursor: &'b mut Cursor<'a>,
    contents: Contents,
    dim: Option<usize>,
    /// The markers so far, in all zones.
    markers: i32,
}

impl Reader<'_, '_> {
    fn expected(&self, what: &str, word: &[u8]) -> Diagnostic {
        if word.is_empty() && !self.cursor.is_at_end() {
            return self.cursor.error(format!("expected {what} after this, but the line ends"));
        }
        let error = self.cursor.expected(what, word);
        match word.contains(&b'=') {
            true => error.help("the keyword above announces more lines than there are"),
            false => error,
        }
    }

    fn integer(&mut self, what: &str) -> Result<u64, Diagnostic> {
        let word = field(self.cursor);
        let number = str::from_utf8(word).ok().and_then(|word| word.parse().ok());
        number.ok_or_else(|| self.expected(what, word))
    }

    fn count(&mut self, items: &str) -> Result<usize, Diagnostic> {
        match self.integer(&format!("the number of {items}"))? {
            count @ ..=MOST => self.cursor.backed(count, items),
            _ => Err(self.cursor.error(format!("a file has at most {MOST} {items}"))),
        }
    }

    /// Reads to the end of a line that may have so many more whole numbers. Gives the first.
    fn end_line(&mut self, spare: usize) -> Result<Option<f64>, Diagnostic> {
        let mut first = None;
        for k in 0.. {
            let word = field(self.cursor);
            if word.is_empty() {
                break;
            }
            let index = number(word).filter(|index| k < spare && index.fract() == 0.0);
            let what =
                if k < spare { "an index or the end of the line" } else { "the end of the line" };
            first.get_or_insert(index.ok_or_else(|| self.cursor.found(what, word))?);
        }
        Ok(first)
    }

    fn dimension(&mut self) -> Result<(), Diagnostic> {
        let dim = self.integer("the dimension")?;
        if !matches!(dim, 2 | 3) {
            Err(self.cursor.error(format!("expected the dimension 2 or 3, found {dim}")))
        } else if *self.dim.get_or_insert(dim as usize) != dim as usize {
            Err(self.cursor.error("the file has given another dimension before"))
        } else {
            Ok(())
        }
    }

    /// The cells, the points or the markers of a zone.
    fn section(&mut self, keyword: &str, zone: &mut Zone) -> Result<(), Diagnostic> {
        let early = || self.cursor.error(format!("`NDIME=` has to come before `{keyword}=`"));
        let dim = self.dim.ok_or_else(early)?;
        if zone.seen.iter().any(|it| it == keyword) {
            let error = self.cursor.error(format!("`{keyword}=` is given twice"));
            return Err(error.help("begin each zone with `IZONE=`"));
        }
        zone.seen.push(keyword.to_owned());
        match keyword {
            "NELEM" => self.elements(dim, zone.earlier + 1),
            "NPOIN" => self.points(dim),
            _ => {
                let count = self.count("markers")?;
                self.end_line(0)?;
                (0..count).try_for_each(|_| self.marker(dim))
            }
        }
    }

    fn points(&mut self, dim: usize) -> Result<(), Diagnostic> {
        let count = self.count("points")?;
        self.end_line(1)?;
        for position in 0..count {
            skip_blanks(self.cursor);
            let mut point = [0.0; 3];
            for x in &mut point[..dim] {
                let word = field(self.cursor);
                *x = number(word).ok_or_else(|| self.expected("a coordinate", word))?;
                if !x.is_finite() {
                    let message = format!("point {position} has a coordinate that is not finite");
                    return Err(self.cursor.error(message));
                }
            }
            if self.end_line(2)?.is_some_and(|index| index != position as f64) {
                self.contents.note = Some(MISNUMBERED);
            }
            self.contents.points.push(point);
        }
        Ok(())
    }

    /// A count, and then so many elements of dimension `dim`.
    fn elements(&mut self, dim: usize, owner: i32) -> Result<(), Diagnostic> {
        let count = self.count("elements")?;
        self.end_line(0)?;
        for tag in 0..count as u64 {
            skip_blanks(self.cursor);
            let number = self.integer("the type of an element")?;
            let allowed = || TYPES.iter().filter(|it| it.1.dim == dim);
            let Some(&(_, figure)) = allowed().find(|it| it.0 == number) else {
                let list = Vec::from_iter(allowed().map(|it| it.0.to_string())).join(", ");
                let role = if self.dim == Some(dim) { "cells" } else { "markers" };
                let error =
                    self.cursor.error(format!("did not expect an element of type {number}"));
                return Err(
                    error.help(format!("with this `NDIME=`, the types of {role} are {list}"))
                );
            };
            let (offset, first) = (self.cursor.last(), self.contents.tags.len());
            for _ in 0..figure.corners {
                let point = self.integer("the number of a point")?;
                self.contents.tags.push(point);
            }
            self.end_line(1)?;
            let nodes = figure.corners;
            self.contents.elements.push(Element { tag, figure, nodes, first, owner, offset });
        }
        Ok(())
    }

    fn expect_keyword(&mut self, wanted: &str) -> Result<(), Diagnostic> {
        match keyword(self.cursor)? {
            Some(found) if found == wanted => Ok(()),
            Some(found) => {
                Err(self.cursor.error(format!("expected `{wanted}=`, found `{found}=`")))
            }
            None => Err(self.cursor.error(format!("the file is truncated: expected `{wanted}=`"))),
        }
    }

    fn marker(&mut self, dim: usize) -> Result<(), Diagnostic> {
        self.expect_keyword("MARKER_TAG")?;
        let name =
            decode(self.cursor.take_while(|byte| byte != b'\n' && byte != b'%').trim_ascii());
        check_decoded(&name).map_err(|it| self.cursor.error(it.message()).help(SAVE_AS_UTF8))?;
        if name == "SEND_RECEIVE" {
            let error =
                self.cursor.error("this mesh has the halo cells of a partition or a period");
            return Err(error.help("give the mesh as it was before SU2 added them"));
        }
        self.markers += 1;
        let group = (dim - 1, self.markers);
        self.contents.names.insert(group, name);
        self.contents.groups.insert(group, vec![self.markers]);
        self.expect_keyword("MARKER_ELEMS")?;
        self.elements(dim - 1, self.markers)
    }

    /// Checks a zone, and numbers its points after those of the earlier ones. Gives the next zone.
    fn close(&mut self, zone: Zone) -> Result<Zone, Diagnostic> {
        let Contents { points, nodes, elements, tags, .. } = &mut self.contents;
        let count = points.len() - zone.first_point;
        let elements = &elements[zone.first_element..];
        let has_cells = elements.iter().any(|it| Some(it.figure.dim) == self.dim);
        for (has, what) in [(has_cells, "cells (`NELEM=`)"), (count > 0, "points (`NPOIN=`)")] {
            if !has {
                return Err(self.cursor.error(format!("the mesh ends here, and has no {what}")));
            }
        }
        for element in elements {
            for tag in &mut tags[element.first..][..element.nodes] {
                if *tag >= count as u64 {
                    let what = format!("has point {tag}, but the points are 0 to {}", count - 1);
                    return Err(element.error(self.cursor, &what));
                }
                *tag += zone.first_point as u64;
            }
        }
        nodes.extend((zone.first_point..points.len()).map(|point| (point as u64, point)));
        Ok(Zone {
            earlier: zone.earlier + 1,
            first_point: points.len(),
            first_element: zone.first_element + elements.len(),
            seen: Vec::new(),
        })
    }

    /// A marker gets a number only if its name does not tell it from the others.
    fn finish(self, zones: i32) -> Contents {
        let mut contents = self.contents;
        let mut uses = FxHashMap::<String, usize>::default();
        for name in contents.names.values() {
            *uses.entry(normalise(name)).or_default() += 1;
        }
        uses.remove("");
        let distinct = contents.names.iter().filter(|it| uses.get(&normalise(it.1)) == Some(&1));
        contents.unnumbered = distinct.map(|it| *it.0).collect();
        if let Some(dim) = self.dim.filter(|_| zones > 1) {
            contents.groups.extend((1..=zones).map(|zone| ((dim, zone), vec![zone])));
        }
        contents
    }
}
