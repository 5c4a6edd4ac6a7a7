//! What a mesh file says, whatever its format.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cursor::Cursor;
use super::figure::Figure;
use crate::input::Diagnostic;
use crate::mesh::geometry::Point;

/// A dimension and a tag: the entities and the groups of each dimension are numbered separately.
pub(super) type Key = (usize, i32);

#[derive(Default)]
pub(super) struct Contents {
    /// The coordinates of the nodes, in the order of the file.
    pub points: Vec<Point>,
    /// The position in `points` of each node tag.
    pub nodes: FxHashMap<u64, usize>,
    pub elements: Vec<Element>,
    /// The node tags of each element in turn: all of them if it is of second order, or else those
    /// of its corners.
    pub tags: Vec<u64>,
    /// The groups of each owner of elements.
    pub groups: FxHashMap<Key, Vec<i32>>,
    /// The names of the groups that have one.
    pub names: FxHashMap<Key, String>,
    /// The groups that answer to their name alone, and not to their number.
    pub unnumbered: FxHashSet<Key>,
    /// Whether there is a `$Periodic` section.
    pub is_periodic: bool,
    /// What else there is to say of how the file was understood.
    pub note: Option<&'static str>,
}

pub(super) struct Element {
    pub tag: u64,
    pub figure: &'static Figure,
    /// The nodes that it has in the file.
    pub nodes: usize,
    /// Where its nodes begin in [`Contents::tags`].
    pub first: usize,
    /// What gives it its groups: an entity, a physical group, a marker or a zone.
    pub owner: i32,
    /// Where it stands in the file.
    pub offset: usize,
}

impl Element {
    pub fn is_quadratic(&self) -> bool {
        self.figure.quadratic.contains(&self.nodes)
    }

    pub fn error(&self, cursor: &Cursor, what: &str) -> Diagnostic {
        cursor.error_at(self.offset, format!("element {} {what}", self.tag))
    }
}

impl Contents {
    pub fn elements(&self, dim: usize) -> impl Iterator<Item = &Element> {
        self.elements.iter().filter(move |element| element.figure.dim == dim)
    }

    /// The position in `points` of an element's node `k`.
    pub fn node(&self, cursor: &Cursor, element: &Element, k: usize) -> Result<usize, Diagnostic> {
        let tag = self.tags[element.first + k];
        let missing = || element.error(cursor, &format!("has node {tag}, which is not defined"));
        self.nodes.get(&tag).copied().ok_or_else(missing)
    }

    /// The numbers of the groups that an element is in.
    pub fn groups_of(&self, element: &Element) -> &[i32] {
        self.groups.get(&(element.figure.dim, element.owner)).map_or(&[], Vec::as_slice)
    }

    /// What options call a group: its name and then its number, if it has those.
    pub fn names_of(&self, group: Key) -> Vec<String> {
        let name = self.names.get(&group).map(|name| normalise(name));
        let number = (!self.unnumbered.contains(&group)).then(|| group.1.to_string());
        let name = name.filter(|name| !name.is_empty() && Some(name) != number.as_ref());
        name.into_iter().chain(number).collect()
    }
}

/// A group's name as part of an option's name: lower-case words joined by `_`.
pub(super) fn normalise(name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}
