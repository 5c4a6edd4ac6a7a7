//! Mesh files.
//!
//! `gmsh` and `su2` read a file as it stands into its `contents`. The rest is the same for both:
//! `region` picks the elements, `cells` makes simplices of them by the rules in `split`, `bends`
//! curves those, and `groups` names their facets.

mod bends;
mod cells;
mod contents;
mod cursor;
mod figure;
mod foreign;
mod gmsh;
mod groups;
mod region;
mod split;
mod su2;

use super::curved::BentEdges;
use super::raw::RawMesh;
use crate::input::{Diagnostic, check_text, decode, plain_dashes};
use cells::Cells;
use contents::Contents;
use cursor::Cursor;
pub use region::Region;

/// Why a file may name physical groups and have no element in any.
const SAVE_ALL: &str = "the physical groups have names but no facets: in format 2.2, Gmsh's save-all \
                        mode (`-save_all`, `Mesh.SaveAll`) drops them; save without it, or as 4.1";

/// How to read a file.
#[derive(Clone, Default)]
pub struct Reading {
    /// Whether second-order cells keep their shape.
    pub curved: bool,
    /// The cells to keep, if not all.
    pub region: Option<Region>,
    /// Pairs of vertices that a period joins, as an earlier reading has numbered them. The
    /// quadrilateral faces on both sides of the period are cut alike.
    pub twins: Vec<[u32; 2]>,
}

/// What has come of reading a file.
#[derive(Debug)]
pub struct MeshFile {
    pub raw: RawMesh,
    /// What was simplified or left out.
    pub notes: Vec<Diagnostic>,
    /// The names of the groups of facets that lie wholly outside the region.
    pub outside: Vec<String>,
    /// Whether some cells had quadrilateral faces, so that [`Reading::twins`] matters.
    pub has_cut_faces: bool,
}

/// Reads a mesh in the format that its first lines show. Messages call the file `name`.
pub fn read(name: &str, bytes: &[u8], reading: &Reading) -> Result<MeshFile, Diagnostic> {
    let text = (!gmsh::is_binary(bytes)).then(|| plain(decode(bytes)));
    let mut cursor = Cursor::new(name, text.as_ref().map_or(bytes, String::as_bytes));
    let is_gmsh = gmsh::has_header(&cursor);
    let is_su2 = !is_gmsh && su2::has_header(&cursor);
    if !is_gmsh && !is_su2 {
        foreign::refuse(name, bytes, text.as_deref().unwrap_or_default())?;
    }
    let is_su2 = is_su2 || (!is_gmsh && foreign::extension(name) == "su2");
    let contents = if is_su2 { su2::read(&mut cursor) } else { gmsh::read(&mut cursor) };
    let contents = contents.map_err(|error| {
        let has_crlf = bytes.iter().take_while(|&&byte| byte != b'\n').last() == Some(&b'\r');
        if cursor.is_binary() && (text.is_some() || has_crlf) {
            return error.help("this binary file has been saved or sent as text, which damages it");
        }
        let verdict = match is_su2 {
            true => "is not an SU2 mesh in ASCII",
            false => "is neither a text nor a binary Gmsh mesh",
        };
        text.as_ref().and_then(|text| check_text(name, text, verdict).err()).unwrap_or(error)
    })?;
    build(&contents, &cursor, reading)
}

/// Replaces typeset dashes and spaces.
fn plain(text: String) -> String {
    let is_space = |c: char| c.is_whitespace() && !c.is_ascii();
    if text.is_ascii() { text } else { plain_dashes(&text).replace(is_space, " ") }
}

/// Makes cells of the elements of the highest dimension, and facets of those one lower.
fn build(contents: &Contents, cursor: &Cursor, reading: &Reading) -> Result<MeshFile, Diagnostic> {
    let name = cursor.name();
    let dim = contents.elements.iter().map(|element| element.figure.dim).max().unwrap_or(0);
    if dim < 2 {
        return Err(Diagnostic::error(format!("`{name}` has no triangles or tetrahedra")).help(
            "Gmsh saves only the elements of physical groups, if there are any: \
             give the domain a `Physical Surface` or `Physical Volume`",
        ));
    }
    let [kept, others] = match &reading.region {
        Some(region) => region.divide(name, contents, dim)?,
        None => [contents.elements(dim).collect(), Vec::new()],
    };
    let cells = Cells::new(contents, cursor, &kept, &reading.twins)?;
    let (simplices, sharers) = cells.checked_simplices()?;
    let facets = groups::find(&cells, &sharers, &others)?;
    let points = cells.points.iter().map(|&[x, y, z]| [x, y, if dim == 2 { 0.0 } else { z }]);
    let mut raw = RawMesh {
        dim,
        points: points.collect(),
        cells: simplices,
        groups: facets.groups,
        regions: groups::regions(&cells)?,
        bends: BentEdges::default(),
        is_periodic: contents.is_periodic,
    };
    let is_untangled = reading.curved && bends::add(&cells, &mut raw)?;

    let has_lost_groups = contents.names.keys().any(|key| key.0 == dim - 1)
        && contents.elements(dim - 1).all(|element| contents.groups_of(element).is_empty());
    let has_split_cells = kept.iter().any(|it| !it.figure.is_simplex());
    let notes = [
        (
            !reading.curved && kept.iter().any(|it| it.is_quadratic()),
            "cells of higher order are read by their corners; `-mesh_curved` keeps their shape",
        ),
        (
            kept.iter().any(|it| it.nodes > it.figure.corners && !it.is_quadratic()),
            "cells of higher order are read by their corners; only those of `gmsh -order 2` can be curved",
        ),
        (has_split_cells && dim == 2, "each quadrilateral is split into two triangles"),
        (has_split_cells && dim == 3, "each prism, hexahedron or pyramid is split into tetrahedra"),
        (
            is_untangled,
            "some thin curved cells fold over, so the edges near them are bent to follow the wall; \
             the domain stays as it is",
        ),
        (has_lost_groups, SAVE_ALL),
        (facets.has_detached, "facets of physical groups that lie on no cell are left out"),
        (
            facets.has_unnamed_interface,
            "some facets between `-mesh_region` and the other cells are in no physical group, so \
             they belong to the boundary `default`",
        ),
    ];
    let notes = notes.into_iter().filter(|&(applies, _)| applies).map(|(_, note)| note);
    let notes = notes.chain(contents.note);
    Ok(MeshFile {
        raw,
        notes: notes.map(|note| Diagnostic::note(format!("in `{name}`, {note}"))).collect(),
        outside: facets.outside,
        has_cut_faces: has_split_cells && dim == 3,
    })
}
