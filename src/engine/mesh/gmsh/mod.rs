//! Gmsh's MSH format, versions 2.2 and 4.1, ASCII and binary.
//!
//! `sections` reads a file as it stands, through a `cursor` that hides the difference between text
//! and binary; `simplices` turns its elements into cells and named facets.

pub mod cursor;
pub(crate) mod sections;
pub(crate) mod simplices;

use crate::input::{Diagnostic, check_text, decode, plain_dashes};
use crate::mesh::curved::BentEdges;
use cursor::Cursor;

/// Why a file may name physical groups and have no element in any.
const SAVE_ALL: &str = "the physical groups have names but no facets: in format 2.2, Gmsh's save-all \
                        mode (`-save_all`, `Mesh.SaveAll`) drops them; save without it, or as 4.1";

/// Simplices and named facets, with no topology yet.
#[derive(Clone, Debug, PartialEq)]
pub struct RawMesh {
    /// 2 for triangles, 3 for tetrahedra.
    pub dim: usize,
    /// The vertices of the cells; in 2D their third coordinate is 0.
    pub points: Vec<[f64; 3]>,
    /// `dim + 1` vertices for each cell, in either orientation. No cell is repeated.
    pub cells: Vec<u32>,
    /// The physical groups of dimension `dim - 1` that have facets, by increasing number.
    pub groups: Vec<Group>,
    pub bends: BentEdges,
    /// Whether the file has a `$Periodic` section, which by itself imposes nothing.
    pub is_periodic: bool,
}

/// A physical group of facets.
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    /// Its name as options spell it (`No Slip` is `no_slip`) if it has one, then its number.
    pub names: Vec<String>,
    /// `dim` vertices for each facet. No facet is repeated.
    pub facets: Vec<u32>,
}

/// Reads a mesh, with notes on what was simplified. Messages call the file `name`. Second-order
/// cells keep their shape if `curved`.
pub fn read(
    name: &str,
    bytes: &[u8],
    curved: bool,
) -> Result<(RawMesh, Vec<Diagnostic>), Diagnostic> {
    let text = (!sections::is_binary(bytes)).then(|| plain(decode(bytes)));
    let mut cursor = Cursor::new(name, text.as_ref().map_or(bytes, String::as_bytes));
    let contents = sections::read(&mut cursor).map_err(|error| {
        let has_crlf = bytes.iter().take_while(|&&byte| byte != b'\n').last() == Some(&b'\r');
        if cursor.is_binary() && (text.is_some() || has_crlf) {
            return error.help("this binary file has been saved or sent as text, which damages it");
        }
        let verdict = "is neither a text nor a binary Gmsh mesh";
        text.as_ref().and_then(|text| check_text(name, text, verdict).err()).unwrap_or(error)
    })?;
    simplices::build(&contents, &cursor, curved)
}

/// Replaces typeset dashes and spaces.
fn plain(text: String) -> String {
    let is_space = |c: char| c.is_whitespace() && !c.is_ascii();
    if text.is_ascii() { text } else { plain_dashes(&text).replace(is_space, " ") }
}
